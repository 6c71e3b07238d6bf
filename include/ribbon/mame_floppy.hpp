// A drive with the calls of MAME's floppy_image_device. Include mame.hpp for it.
#ifndef RIBBON_MAME_FLOPPY_HPP
#define RIBBON_MAME_FLOPPY_HPP

#include <ribbon/mame_drive.hpp>

namespace ribbon
{

// The levels are MAME's: motor, step, track 0 and ready are active low.
template <class Clock> class floppy : public drive_base<Clock>
{
    using base = drive_base<Clock>;

  public:
    using typename base::line_callback;
    using typename base::time;

    // Call update() once the callbacks are set.
    floppy(ribbon_client *client, unsigned address, Clock clock)
        : base(client, address, std::move(clock), {500, 200000, 1000000, 1000000})
    {
        this->expect_cable("floppy");
    }

    void setup_ready_cb(line_callback callback)
    {
        m_on_ready = std::move(callback);
    }

    void mon_w(int level)
    {
        bool changed = this->own().motor != !level;
        if (changed)
            send_passed();
        this->m_cable->set_motor(this->m_address, this->now(), !level);
        if (changed)
            update();
    }
    void stp_w(int level)
    {
        bool fell = !level && !m_step;
        m_step = !level;
        if (!fell)
            return;
        send_passed();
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
    // Nor has it these. They say that it has two sides, and that its diskette has not been changed.
    bool twosid_r() const
    {
        return false;
    }
    int dskchg_r() const
    {
        return 1;
    }
    void ds_w(int /* level */)
    {
    }
    void set_write_splice(const time & /* when */)
    {
    }
    time time_next_index()
    {
        return Clock::from_ns(next_index());
    }

    // MAME's analog PLL loses a reversal that is exactly on the edge of its window, and never locks
    // if all are. Round times meet like that, so each reversal is given a nanosecond late.
    time get_next_transition(const time &from)
    {
        ribbon_time t = Clock::to_ns(from) - 1;
        ribbon_time when = RIBBON_NEVER;
        if (dragged())
            return Clock::from_ns(when);
        this->m_cable->close_gate();
        this->m_cable->select(this->m_address);
        ribbon_time shift = this->m_cable->read_lag(this->m_address, t);
        this->check(
            ribbon_next_flux(this->m_client, t + shift, t + shift + 2 * this->turn(), &when));
        return Clock::from_ns(when == RIBBON_NEVER ? when : when - shift + 1);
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
        send(Clock::to_ns(when));
        m_start = Clock::to_ns(when);
        m_write_head = this->own().head;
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
        this->report(m_not_ready, ready_r(), m_on_ready);
        this->report(m_index, idx_r(), this->m_on_index);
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
    static constexpr ribbon_time LONGEST_GAP = 8000; // between two reversals, in FM

    bool dragged() const
    {
        return this->m_cable->is_dragged(this->m_address);
    }

    // What has been written so far belongs to the track that is under the head now.
    void send_passed()
    {
        if (!m_changes.empty())
            send(std::min(this->now(), m_changes.back()));
    }

    void send(ribbon_time end)
    {
        if (!m_changes.empty() && m_changes[0] <= end && m_changes[0] - m_start > 2 * LONGEST_GAP)
            send(m_changes[0] - LONGEST_GAP / 8);
        if (end <= m_start)
            return;
        std::vector<uint32_t> intervals;
        ribbon_time last = m_start;
        for (size_t i = 0; i < m_changes.size() && m_changes[i] <= end; last = m_changes[i++])
            intervals.push_back(static_cast<uint32_t>(m_changes[i] - last));
        if (!dragged()) {
            std::swap(this->own().head, m_write_head);
            ribbon_time shift = this->m_cable->write_piece(this->m_address, m_start, end);
            std::swap(this->own().head, m_write_head);
            this->check(ribbon_write_flux(this->m_client, m_start + shift, intervals.size(),
                                          intervals.data(), nullptr));
            // MAME's WD chips start a track with a byte of no flux. That is an erase of its own.
            if (intervals.empty() && end - m_start > LONGEST_GAP)
                this->m_cable->close_gate();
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
        return !dragged() && bool(m_levels & RIBBON_PIN(INDEX)) != (edges_until(t) % 2 == 1);
    }

    ribbon_time next_edge(ribbon_time t) const
    {
        size_t passed = edges_until(t);
        if (m_edges.empty() || dragged())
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

    line_callback m_on_ready;
    bool m_index = false, m_not_ready = true, m_inwards = false, m_step = false;
    ribbon_pins m_levels = 0;
    ribbon_pins m_write_head = 0; // as it was at write_start
    std::vector<ribbon_time> m_edges;
    ribbon_time m_start = RIBBON_NEVER; // of what has been written, and not sent
    std::vector<ribbon_time> m_changes;
};

} // namespace ribbon

#endif
