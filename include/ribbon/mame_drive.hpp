// The base of the MAME adapter's two classes. Include mame.hpp for it.
#ifndef RIBBON_MAME_DRIVE_HPP
#define RIBBON_MAME_DRIVE_HPP

#include <ribbon/mame_cable.hpp>

#include <cstring>
#include <functional>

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
        return m_address == NOWHERE ? RIBBON_ERR_INCOMPATIBLE : own().status;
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

    static constexpr unsigned NOWHERE = RIBBON_MAX_DRIVES + 1;

    // A drive of another kind is never selected, since it would take the writes all the same.
    void expect_cable(const char *kind)
    {
        const ribbon_drive_info *drive = ribbon_drive(m_client, m_address);
        if (drive && std::strcmp(drive->cable, kind) != 0)
            m_address = NOWHERE;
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
        ribbon_time t = Clock::to_ns(m_clock.now());
        m_cable->follow(m_address, t);
        return t;
    }
    ribbon_time turn() const
    {
        return m_cable->turn(m_address);
    }

    ribbon_pins pins(ribbon_time t)
    {
        m_cable->select(m_address);
        return m_cable->is_behind() ? 0 : m_cable->pins(m_address, t);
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

    static void report(bool &state, bool level, const line_callback &callback)
    {
        if (state == level)
            return;
        state = level;
        if (callback)
            callback(level);
    }

    ribbon_client *m_client;
    unsigned m_address;
    Clock m_clock;
    std::shared_ptr<detail::cable> m_cable;
    line_callback m_on_index;
};

} // namespace ribbon

#endif
