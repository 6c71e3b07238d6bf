// A drive with the calls of MAME's mfm_harddisk_device. Include mame.hpp for it.
#ifndef RIBBON_MAME_HARDDISK_HPP
#define RIBBON_MAME_HARDDISK_HPP

#include <ribbon/mame_drive.hpp>

namespace ribbon
{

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
        this->expect_cable("ST-506");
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
        this->report(m_seek_complete, false, m_on_seek_complete);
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
        this->report(m_ready, levels & RIBBON_PIN(READY), m_on_ready);
        this->report(m_seek_complete, levels & RIBBON_PIN(SEEK_COMPLETE) && t >= m_stepped,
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

} // namespace ribbon

#endif
