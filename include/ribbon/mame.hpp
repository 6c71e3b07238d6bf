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
#ifndef RIBBON_MAME_HPP
#define RIBBON_MAME_HPP

#include <ribbon/ribbon.h>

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
        return m_status;
    }
    void setup_index_pulse_cb(line_callback callback)
    {
        m_on_index = std::move(callback);
    }

  protected:
    drive_base(ribbon_client *client, unsigned address, Clock clock)
        : m_client(client), m_address(address), m_clock(std::move(clock))
    {
    }

    bool check(ribbon_status status)
    {
        m_status = status == RIBBON_OK ? m_status : status;
        return status == RIBBON_OK;
    }

    ribbon_time now() const
    {
        return Clock::to_ns(m_clock.now());
    }
    ribbon_time stamp(ribbon_time t) const
    {
        return std::max(t, ribbon_clock(m_client));
    }
    ribbon_time turn() const
    {
        const ribbon_drive_info *drive = ribbon_drive(m_client, m_address);
        return drive ? drive->turn_ns : 1;
    }

    void set(ribbon_time t, ribbon_pins mask, bool level)
    {
        check(ribbon_set_pins(m_client, stamp(t), mask, level ? mask : 0));
    }

    void select(ribbon_time t)
    {
        ribbon_pins levels = 0;
        check(ribbon_get_pins(m_client, stamp(t), &levels));
        if ((levels & RIBBON_SELECT_PINS) != RIBBON_SELECT(m_address))
            check(
                ribbon_set_pins(m_client, stamp(t), RIBBON_SELECT_PINS, RIBBON_SELECT(m_address)));
    }

    ribbon_pins pins(ribbon_time t)
    {
        ribbon_pins levels = 0;
        return check(ribbon_get_pins(m_client, stamp(t), &levels)) ? levels : 0;
    }

    ribbon_time next_change(ribbon_time t, ribbon_pins mask)
    {
        ribbon_time when = RIBBON_NEVER;
        return check(ribbon_next_change(m_client, stamp(t), mask, &when)) ? when : RIBBON_NEVER;
    }

    ribbon_time next_index(ribbon_time t)
    {
        ribbon_time when = next_change(t, RIBBON_PIN(INDEX));
        return when != RIBBON_NEVER && pins(t) & RIBBON_PIN(INDEX)
                   ? next_change(when, RIBBON_PIN(INDEX))
                   : when;
    }

    // A controller that rolls back may read before the cable's clock. The same cells pass again
    // later.
    ribbon_time lag(ribbon_time t) const
    {
        ribbon_time behind = ribbon_clock(m_client) - t;
        return behind > 0 ? (behind + turn() - 1) / turn() * turn() : 0;
    }

    ribbon_client *m_client;
    unsigned m_address;
    Clock m_clock;
    ribbon_status m_status = RIBBON_OK;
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
        : base(client, address, std::move(clock)), m_cells(cells)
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
        if (input(RIBBON_PIN(DIRECTION_IN), level ? RIBBON_PIN(DIRECTION_IN) : 0))
            m_may_step = this->stamp(this->now()) + DIRECTION_SETUP;
    }
    void headsel_w(int head)
    {
        input(RIBBON_HEAD_PINS, RIBBON_HEAD(head & 0xf));
    }

    // In MAME, SEEK COMPLETE falls within the call; a real drive takes a moment. Boards set the
    // direction in the same instant, so the edge is held back for the drive's setup time.
    void step_w(int level)
    {
        if (!input(RIBBON_PIN(STEP), level ? RIBBON_PIN(STEP) : 0, m_may_step))
            return;
        m_stepped = this->now() + RESPONSE;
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
        while (!m_pending.empty() && m_pending.back().start >= t)
            m_pending.pop_back();
        // Before the cable's clock, this is a write being run again after it has gone out.
        if (t >= ribbon_clock(this->m_client))
            m_pending.push_back(
                {t, end, m_cells == 1 ? uint16_t(data != 0) : data, reduced_current});
        return false;
    }

    void update()
    {
        ribbon_time t = this->now();
        commit(t);
        this->select(t);
        ribbon_pins levels = this->pins(t);
        bool index = t >= m_next_index;
        m_turn_start = index ? m_next_index : m_turn_start;
        m_next_index = this->next_index(t);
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
        commit(RIBBON_NEVER);
    }

  private:
    static constexpr uint32_t MARK = 0x4489;
    static constexpr ribbon_time DIRECTION_SETUP = 100;
    static constexpr ribbon_time RESPONSE =
        100000; // covers a drive that steps on the trailing edge

    struct word_at {
        ribbon_time start, end;
        uint16_t cells;
        bool reduced;
    };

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
        ribbon_time shift = this->lag(t);
        ribbon_time end = t + shift + 100 * ribbon_time(count);
        this->check(ribbon_read_word(this->m_client, t + shift, count, &word, &end));
        return end - shift;
    }

    void commit(ribbon_time until)
    {
        const ribbon_pins gate = RIBBON_PIN(WRITE_GATE);
        size_t done = 0;
        for (; done < m_pending.size() && m_pending[done].end <= until; done++) {
            const word_at &word = m_pending[done];
            if (done == 0 || m_pending[done - 1].end != word.start) {
                this->set(0, gate, false);
                this->set(word.start, RIBBON_PIN(REDUCED_WRITE), word.reduced);
                this->set(word.start, gate, true);
            }
            this->check(ribbon_write_word(this->m_client, this->stamp(word.start), m_cells,
                                          word.cells, nullptr));
        }
        if (done)
            this->set(0, gate, false);
        m_pending.erase(m_pending.begin(), m_pending.begin() + std::ptrdiff_t(done));
    }

    // Returns whether the lines have changed. Boards set them again and again, also during a write.
    bool input(ribbon_pins mask, ribbon_pins levels, ribbon_time earliest = 0)
    {
        ribbon_time t = this->now();
        if ((this->pins(t) & mask) == levels)
            return false;
        commit(t);
        m_pending.clear();
        this->select(t);
        return this->check(
            ribbon_set_pins(this->m_client, this->stamp(std::max(t, earliest)), mask, levels));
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
    std::vector<word_at> m_pending;
    ribbon_time m_turn_start = 0, m_next_index = RIBBON_NEVER, m_stepped = 0, m_may_step = 0;
    bool m_ready = false, m_seek_complete = false;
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
        : base(client, address, std::move(clock))
    {
    }

    void mon_w(int level)
    {
        input(RIBBON_PIN(MOTOR_ON), !level);
    }
    void stp_w(int level)
    {
        input(RIBBON_PIN(STEP), !level);
    }
    void dir_w(int level)
    {
        input(RIBBON_PIN(DIRECTION_IN), !level);
    }
    void ss_w(int level)
    {
        input(RIBBON_PIN(HEAD0), level != 0);
    }

    bool trk00_r()
    {
        return !(this->pins(this->now()) & RIBBON_PIN(TRACK0));
    }
    bool wpt_r()
    {
        return this->pins(this->now()) & RIBBON_PIN(WRITE_PROTECT);
    }
    bool idx_r()
    {
        return this->pins(this->now()) & RIBBON_PIN(INDEX);
    }
    // The 9409 has no such line; this says whether an index pulse will come within a turn.
    bool ready_r()
    {
        return this->next_index(this->now()) - this->now() > this->turn() * 11 / 10;
    }
    time time_next_index()
    {
        return Clock::from_ns(this->next_index(this->now()));
    }

    time get_next_transition(const time &from)
    {
        flush();
        ribbon_time t = Clock::to_ns(from);
        ribbon_time shift = this->lag(t);
        ribbon_time when = RIBBON_NEVER;
        this->check(
            ribbon_next_flux(this->m_client, t + shift, t + shift + 2 * this->turn(), &when));
        return Clock::from_ns(when == RIBBON_NEVER ? when : when - shift);
    }

    // MAME hands a write over in pieces, after the fact. The gate stays open while they join up.
    void write_flux(const time &start, const time &end, int count, const time *transitions)
    {
        ribbon_time t = Clock::to_ns(start);
        if (t != m_write_end) {
            flush();
            this->set(t, RIBBON_PIN(WRITE_GATE), true);
        }
        m_write_end = Clock::to_ns(end);
        ribbon_time from = this->stamp(t);
        ribbon_time last = from;
        m_intervals.clear();
        for (int i = 0; i < count; i++) {
            ribbon_time at = Clock::to_ns(transitions[i]);
            if (at >= last)
                m_intervals.push_back(static_cast<uint32_t>(at - last));
            last = std::max(last, at);
        }
        this->check(ribbon_write_flux(this->m_client, from, m_intervals.size(), m_intervals.data(),
                                      nullptr));
    }

    void update()
    {
        ribbon_time t = this->now();
        if (t - m_write_end > IDLE)
            flush();
        this->select(t);
        bool index = idx_r();
        if (index != m_index) {
            m_index = index;
            if (this->m_on_index)
                this->m_on_index(index);
        }
        this->m_clock.wake_at(
            Clock::from_ns(std::min(this->next_change(t, RIBBON_PIN(INDEX)), t + 10 * IDLE)));
    }

    // Ends a write that is still open. Call it before ribbon_sync or ribbon_detach.
    void flush()
    {
        if (m_write_end != RIBBON_NEVER)
            this->set(m_write_end, RIBBON_PIN(WRITE_GATE), false);
        m_write_end = RIBBON_NEVER;
    }

  private:
    static constexpr ribbon_time IDLE = 10000000;

    void input(ribbon_pins line, bool level)
    {
        if (bool(this->pins(this->now()) & line) == level)
            return;
        flush();
        this->select(this->now());
        this->set(this->now(), line, level);
        update();
    }

    ribbon_time m_write_end = RIBBON_NEVER;
    bool m_index = false;
    std::vector<uint32_t> m_intervals;
};

} // namespace ribbon

#endif
