// Drives with the calls of MAME's mfm_harddisk_device and floppy_image_device, on top of libribbon.
// docs/mame.md maps each call. `Clock` ties them to an emulator:
//
//     struct Clock {
//         using time = attotime;
//         static ribbon_time to_ns(const time &t);   // RIBBON_NEVER for never
//         static time from_ns(ribbon_time ns);       // and back
//         time now() const;
//         void wake_at(const time &t);               // has update() called then, and not before
//     };
//
// The client must be attached. If it fails, the drive is not ready and status() says why.
// Up to four drives may have one client, whose lines are then theirs alone to set.
#ifndef RIBBON_MAME_HPP
#define RIBBON_MAME_HPP

#include <ribbon/mame_cable.hpp>

#include <algorithm>
#include <functional>
#include <vector>

namespace ribbon
{

// What the two kinds share. MAME has no select line, so a drive selects itself when it is used.
template <class Clock> class drive_base
{
  public:
    using time = typename Clock::time;
    using line_callback = std::function<void(int)>;

    ribbon_status status() const
    {
        return own().status;
    }
    void setup_index_pulse_cb(line_callback callback)
    {
        m_on_index = std::move(callback);
    }

  protected:
    drive_base(ribbon_client *client, unsigned address, Clock clock, detail::delays needed)
        : m_client(client), m_address(address), m_clock(std::move(clock)),
          m_cable(detail::cable::of(client, needed))
    {
    }

    detail::cable::drive &own() const
    {
        return m_cable->at(m_address);
    }
    bool check(ribbon_status status)
    {
        return m_cable->check(m_address, status);
    }
    ribbon_time now() const
    {
        return Clock::to_ns(m_clock.now());
    }
    ribbon_time turn() const
    {
        return m_cable->turn(m_address);
    }

    ribbon_pins pins(ribbon_time t)
    {
        m_cable->select(m_address);
        return m_cable->pins(m_address, t);
    }

    ribbon_time next_change(ribbon_time t, ribbon_pins mask)
    {
        ribbon_time when = RIBBON_NEVER;
        m_cable->select(m_address);
        return check(ribbon_next_change(m_client, m_cable->stamp(t), mask, &when)) ? when
                                                                                   : RIBBON_NEVER;
    }

    // The whole turns from `t` to the cable's clock, once the drive is selected.
    ribbon_time index_lag(ribbon_time t)
    {
        m_cable->select(m_address);
        ribbon_time period = m_cable->whole_turns(m_address);
        ribbon_time behind = m_cable->stamp(t) - t;
        return behind > detail::slight ? (behind + period - 1) / period * period : 0;
    }

    ribbon_client *m_client;
    unsigned m_address;
    Clock m_clock;
    std::shared_ptr<detail::cable> m_cable;
    line_callback m_on_index;
};

// MAME's chips write ahead of the machine's time and may take that back, so a run of written cells
// is kept here until the machine has passed it, and then goes out under a write gate of its own.
template <class Clock> class mfm_harddisk : public drive_base<Clock>
{
    using base = drive_base<Clock>;

  public:
    using typename base::line_callback;
    using typename base::time;

    // `cells` is 1 for MAME's MFM_BITS, and 16 for MFM_BYTE. Call update() once the callbacks are
    // set.
    mfm_harddisk(ribbon_client *client, unsigned address, unsigned cells, Clock clock)
        : base(client, address, std::move(clock), {0, 8000, 8000, 0}), m_cells(cells)
    {
    }

    void setup_ready_cb(line_callback callback)
    {
        m_on_ready = std::move(callback);
    }
    void setup_seek_complete_cb(line_callback callback)
    {
        m_on_seek_complete = std::move(callback);
    }

    int ready_r() const
    {
        return m_ready;
    }
    int seek_complete_r() const
    {
        return m_seek_complete;
    }
    int trk00_r()
    {
        return (this->pins(this->now()) & RIBBON_PIN(TRACK0)) != 0;
    }

    void direction_in_w(int level)
    {
        m_inwards = level != 0;
    }
    // Boards set it again and again, also during a write.
    void headsel_w(int head)
    {
        if (this->own().head != RIBBON_HEAD(head & 0xf))
            end_write();
        this->own().head = RIBBON_HEAD(head & 0xf);
    }

    // In MAME, SEEK COMPLETE falls within the call; a real drive takes a moment.
    void step_w(int level)
    {
        bool rose = level && !m_step;
        m_step = level != 0;
        if (!rose)
            return;
        end_write();
        this->m_cable->step(this->m_address, this->now(), m_inwards);
        m_stepped = this->own().stepped + RESPONSE;
        report(m_seek_complete, false, m_on_seek_complete);
        schedule();
    }

    // As in MAME, 2 us early.
    time track_end_time() const
    {
        return Clock::from_ns(m_next_index == RIBBON_NEVER ? RIBBON_NEVER : m_next_index - 2000);
    }

    // These move `when` on, and return true if that passes `limit`, without a transfer.
    bool read(time &when, const time &limit, uint16_t &data)
    {
        ribbon_time t = start_of(when);
        uint32_t word = 0;
        unsigned count = m_cells;
        this->m_cable->send(this->now());
        ribbon_time end = look(t, m_cells == 1 ? 1 : 32, word);
        if (m_cells == 16) {
            // MAME's words are aligned to the marks, so a word that a mark starts within is cut
            // short. A mark stays whole, though its last 9 cells can look like the start of
            // another.
            for (count = word >> 16 == MARK ? 16 : 1; count < 16 && (word << count) >> 16 != MARK;)
                count++;
            uint32_t ignored;
            end = look(t, count, ignored);
            word >>= 16;
        }
        if (move_on(when, end, limit))
            return true;
        data = static_cast<uint16_t>(word);
        return false;
    }

    bool write(time &when, const time &limit, uint16_t data, bool /* precompensation */ = false,
               bool reduced_current = false)
    {
        ribbon_time t = start_of(when);
        uint32_t ignored;
        ribbon_time end = look(t, m_cells, ignored);
        if (move_on(when, end, limit))
            return true;
        std::vector<detail::word> &pending = this->own().pending;
        while (!pending.empty() && pending.back().start >= t)
            pending.pop_back();
        // Otherwise this is a write being run again after it has gone out.
        if (t >= this->own().sent_until)
            pending.push_back(
                {t, end, m_cells == 1 ? uint16_t(data != 0) : data, m_cells, reduced_current});
        return false;
    }

    void update()
    {
        ribbon_time t = this->now();
        this->m_cable->send(t);
        ribbon_pins levels = this->pins(t);
        bool index = t >= m_next_index;
        m_turn_start = index ? m_next_index : m_turn_start;
        m_next_index = next_index(t);
        report(m_ready, levels & RIBBON_PIN(READY), m_on_ready);
        report(m_seek_complete, levels & RIBBON_PIN(SEEK_COMPLETE) && t >= m_stepped,
               m_on_seek_complete);
        if (index && this->m_on_index) {
            this->m_on_index(1);
            this->m_on_index(0);
        }
        schedule();
    }

    // Sends every write that is still here. Call it before ribbon_sync or ribbon_detach.
    void flush()
    {
        this->m_cable->send(RIBBON_NEVER);
    }

  private:
    static constexpr uint32_t MARK = 0x4489;
    static constexpr ribbon_time RESPONSE =
        100000; // covers a drive that steps on the trailing edge

    ribbon_time start_of(const time &when) const
    {
        return std::max(Clock::to_ns(when), m_turn_start);
    }

    // Returns whether `end` is past the limit, which is a copy because it may be `when` itself.
    static bool move_on(time &when, ribbon_time end, time limit)
    {
        when = Clock::from_ns(end);
        return end > Clock::to_ns(limit);
    }

    ribbon_time look(ribbon_time t, unsigned count, uint32_t &word)
    {
        this->m_cable->select(this->m_address);
        ribbon_time shift = this->m_cable->read_lag(this->m_address, t);
        ribbon_time end = t + shift + 100 * ribbon_time(count);
        this->check(ribbon_read_word(this->m_client, t + shift, count, &word, &end));
        return end - shift;
    }

    // What was written ahead of this moment never happens.
    void end_write()
    {
        this->m_cable->send(this->now());
        this->own().pending.clear();
    }

    ribbon_time next_index(ribbon_time t)
    {
        const ribbon_pins index = RIBBON_PIN(INDEX);
        ribbon_time shift = this->index_lag(t);
        ribbon_time when = this->next_change(t + shift, index);
        if (when != RIBBON_NEVER && this->pins(t + shift) & index)
            when = this->next_change(when, index);
        return when == RIBBON_NEVER ? when : when - shift;
    }

    static void report(bool &state, bool level, const line_callback &callback)
    {
        if (state == level)
            return;
        state = level;
        if (callback)
            callback(level);
    }

    // Without an index, it still looks now and then for a drive that an operator has switched on.
    void schedule()
    {
        ribbon_time t = this->now();
        ribbon_time next = this->next_change(t, RIBBON_PIN(READY) | RIBBON_PIN(SEEK_COMPLETE));
        this->m_clock.wake_at(Clock::from_ns(
            std::min({next, m_next_index, t < m_stepped ? m_stepped : t + 100000000})));
    }

    unsigned m_cells;
    ribbon_time m_turn_start = 0, m_next_index = RIBBON_NEVER, m_stepped = 0;
    bool m_ready = false, m_seek_complete = false, m_inwards = false, m_step = false;
    line_callback m_on_ready, m_on_seek_complete;
};

// The levels are MAME's: motor, step, track 0 and ready are active low.
template <class Clock> class floppy : public drive_base<Clock>
{
    using base = drive_base<Clock>;

  public:
    using typename base::time;

    // Call update() once the callback is set.
    floppy(ribbon_client *client, unsigned address, Clock clock)
        : base(client, address, std::move(clock), {500, 200000, 1000000, 1000000})
    {
    }

    void mon_w(int level)
    {
        bool changed = this->own().motor != !level;
        this->m_cable->set_motor(this->m_address, this->now(), !level);
        if (changed)
            update();
    }
    void stp_w(int level)
    {
        bool fell = !level && !m_step;
        m_step = !level;
        if (fell)
            this->m_cable->step(this->m_address, this->now(), m_inwards);
    }
    void dir_w(int level)
    {
        m_inwards = !level;
    }
    void ss_w(int level)
    {
        this->own().head = RIBBON_HEAD(level != 0);
    }

    bool trk00_r()
    {
        observe();
        return !(m_levels & RIBBON_PIN(TRACK0));
    }
    bool wpt_r()
    {
        observe();
        return m_levels & RIBBON_PIN(WRITE_PROTECT);
    }
    bool idx_r()
    {
        observe();
        return index_at(this->now());
    }
    // The 9409 has no such line; this says whether an index pulse will come within a turn.
    bool ready_r()
    {
        return next_index() - this->now() > this->turn() * 11 / 10;
    }
    time time_next_index()
    {
        return Clock::from_ns(next_index());
    }

    time get_next_transition(const time &from)
    {
        ribbon_time t = Clock::to_ns(from);
        ribbon_time when = RIBBON_NEVER;
        if (!this->own().motor)
            return Clock::from_ns(when);
        this->m_cable->close_gate();
        this->m_cable->select(this->m_address);
        ribbon_time shift = this->m_cable->read_lag(this->m_address, t);
        this->check(
            ribbon_next_flux(this->m_client, t + shift, t + shift + 2 * this->turn(), &when));
        return Clock::from_ns(when == RIBBON_NEVER ? when : when - shift);
    }

    // MAME hands a write over in pieces, after the fact. The gate stays open while they join up.
    void write_flux(const time &start, const time &end, int count, const time *transitions)
    {
        write_start(start);
        for (int i = 0; i < count; i++)
            write_flux_change(transitions[i]);
        write_end(end);
    }

    // Later versions of MAME use these in its place. A change takes back any that are not earlier.
    void write_start(const time &when)
    {
        m_start = Clock::to_ns(when);
        m_changes.clear();
    }
    void write_flux_change(const time &when)
    {
        ribbon_time t = Clock::to_ns(when);
        while (!m_changes.empty() && m_changes.back() >= t)
            m_changes.pop_back();
        if (t >= m_start)
            m_changes.push_back(t);
    }
    void write_flush(const time &when)
    {
        send(Clock::to_ns(when));
    }
    void write_end(const time &when)
    {
        send(Clock::to_ns(when));
        m_start = RIBBON_NEVER;
    }

    void update()
    {
        ribbon_time t = this->now();
        this->m_cable->close_gate(t - IDLE);
        bool index = idx_r();
        if (index != m_index) {
            m_index = index;
            if (this->m_on_index)
                this->m_on_index(index);
        }
        this->m_clock.wake_at(Clock::from_ns(std::min(next_edge(t), t + 10 * IDLE)));
    }

    // Ends a write that is still open. Call it before ribbon_sync or ribbon_detach.
    void flush()
    {
        send(this->now());
        this->m_cable->close_gate();
    }

  private:
    static constexpr ribbon_time IDLE = 10000000;

    void send(ribbon_time end)
    {
        if (end <= m_start)
            return;
        std::vector<uint32_t> intervals;
        ribbon_time last = m_start;
        for (size_t i = 0; i < m_changes.size() && m_changes[i] <= end; last = m_changes[i++])
            intervals.push_back(static_cast<uint32_t>(m_changes[i] - last));
        if (this->own().motor) {
            ribbon_time shift = this->m_cable->write_piece(this->m_address, m_start, end);
            this->check(ribbon_write_flux(this->m_client, m_start + shift, intervals.size(),
                                          intervals.data(), nullptr));
        }
        m_changes.erase(m_changes.begin(), m_changes.begin() + std::ptrdiff_t(intervals.size()));
        m_start = end;
    }

    // Notes the lines, and INDEX for a turn ahead. That has to do while another drive is writing.
    void observe()
    {
        const ribbon_pins index = RIBBON_PIN(INDEX);
        ribbon_time t = this->now();
        if (this->m_cable->is_taken(this->m_address))
            return;
        ribbon_time shift = this->index_lag(t);
        m_levels = (this->pins(t) & ~index) | (this->pins(t + shift) & index);
        m_edges.clear();
        for (ribbon_time edge = this->next_change(t + shift, index);
             edge != RIBBON_NEVER &&
             (m_edges.empty() || edge - shift < m_edges[0] + this->turn() - 1000);
             edge = this->next_change(edge, index))
            m_edges.push_back(edge - shift);
    }

    // How many edges of INDEX there have been since the lines were noted.
    size_t edges_until(ribbon_time t) const
    {
        if (m_edges.empty() || t < m_edges[0])
            return 0;
        ribbon_time turns = (t - m_edges[0]) / this->turn();
        auto next = std::upper_bound(m_edges.begin(), m_edges.end(), t - turns * this->turn());
        return size_t(turns) * m_edges.size() + size_t(next - m_edges.begin());
    }

    bool index_at(ribbon_time t) const
    {
        return this->own().motor && bool(m_levels & RIBBON_PIN(INDEX)) != (edges_until(t) % 2 == 1);
    }

    ribbon_time next_edge(ribbon_time t) const
    {
        size_t passed = edges_until(t);
        if (m_edges.empty() || !this->own().motor)
            return RIBBON_NEVER;
        return m_edges[passed % m_edges.size()] +
               ribbon_time(passed / m_edges.size()) * this->turn();
    }

    ribbon_time next_index()
    {
        observe();
        ribbon_time when = next_edge(this->now());
        return when != RIBBON_NEVER && index_at(this->now()) ? next_edge(when) : when;
    }

    bool m_index = false, m_inwards = false, m_step = false;
    ribbon_pins m_levels = 0;
    std::vector<ribbon_time> m_edges;
    ribbon_time m_start = RIBBON_NEVER; // of what has been written, and not sent
    std::vector<ribbon_time> m_changes;
};

} // namespace ribbon

#endif
