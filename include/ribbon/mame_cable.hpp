// The inside of mame.hpp: the one cable that a client's drives share. Nothing here is for its
// users.
//
// In MAME each drive has lines of its own, writes come before or after their time, and a drive that
// is only being looked at takes no time from another. Two things let a cable give that:
// - A drive is selected at the cable's clock, not at the machine's time, so looking moves no clock.
// - The same cells pass again a turn later. What would come too soon for the cable happens then.
#ifndef RIBBON_MAME_CABLE_HPP
#define RIBBON_MAME_CABLE_HPP

#include <ribbon/ribbon.h>

#include <algorithm>
#include <memory>
#include <vector>

namespace ribbon
{
namespace detail
{

// The longest that any drive of a kind asks for, in nanoseconds.
struct delays {
    ribbon_time select_to_write;
    ribbon_time after_switch;    // of the drive or the head to a read, and of the head to a write
    ribbon_time write_to_read;   // from the end of WRITE_GATE
    ribbon_time write_to_switch; // from there to a switch, a step or a change of the motor
};

// Any step puts the cable up to this far ahead of the machine, which counts for nothing.
constexpr ribbon_time slight = 10000;

struct word {
    ribbon_time start, end;
    uint16_t cells;
    unsigned count;
    bool reduced;
};

class cable
{
  public:
    struct drive {
        ribbon_status status = RIBBON_OK;
        ribbon_pins head = 0, head_seen = 0; // as it is wanted, and as the drive last had it
        bool motor = false;
        ribbon_time stepped = 0, step_late = 0; // on the cable, and by how much after the machine
        std::vector<word> pending;              // that the machine has not passed yet
        ribbon_time sent_until = 0, may_write = 0;
    };

    cable(ribbon_client *client, delays needed) : m_client(client), m_needed(needed)
    {
    }

    // It lasts as long as any drive has it.
    static std::shared_ptr<cable> of(ribbon_client *client, delays needed)
    {
        using slot = std::weak_ptr<cable>;
        if (!ribbon_adapter(client))
            ribbon_set_adapter(client, new slot,
                               [](void *old) { delete static_cast<slot *>(old); });
        slot &known = *static_cast<slot *>(ribbon_adapter(client));
        std::shared_ptr<cable> shared = known.lock();
        if (!shared)
            known = shared = std::make_shared<cable>(client, needed);
        return shared;
    }

    drive &at(unsigned address)
    {
        return m_drives[address <= RIBBON_MAX_DRIVES ? address : 0];
    }

    bool check(unsigned address, ribbon_status status)
    {
        at(address).status = status == RIBBON_OK ? at(address).status : status;
        return status == RIBBON_OK;
    }

    // A disk cannot go back with a loaded state. Two CPUs may be a time slice apart, though.
    void follow(unsigned address, ribbon_time now)
    {
        const ribbon_time slice = 20000000;
        m_latest = std::max(m_latest, now);
        m_behind = !check(address, now < m_latest - slice ? RIBBON_ERR_TIME : RIBBON_OK);
    }
    bool is_behind() const
    {
        return m_behind;
    }

    ribbon_time stamp(ribbon_time t) const
    {
        return std::max(t, ribbon_clock(m_client));
    }

    ribbon_time turn(unsigned address) const
    {
        const ribbon_drive_info *info = ribbon_drive(m_client, address);
        return info ? info->turn_ns : 1;
    }

    ribbon_pins pins(unsigned address, ribbon_time t)
    {
        ribbon_pins levels = 0;
        return check(address, ribbon_get_pins(m_client, stamp(t), &levels)) ? levels : 0;
    }

    // The fewest turns that take whole nanoseconds: at 3600 rpm, three.
    ribbon_time whole_turns(unsigned address) const
    {
        ribbon_time three = 3 * turn(address) + 2;
        return turn(address) % 1000 && three % 1000 <= 4 ? three / 1000 * 1000 : turn(address);
    }

    // Whether selecting this drive would cut into another's write.
    bool is_taken(unsigned address) const
    {
        return m_writer && m_writer != address;
    }

    void select(unsigned address)
    {
        const ribbon_pins mask = RIBBON_SELECT_PINS | RIBBON_HEAD_PINS;
        if (!ribbon_drive(m_client, address)) {
            check(address, RIBBON_ERR_STATE);
            set(address, m_may_switch, RIBBON_SELECT_PINS, 0);
            return;
        }
        ribbon_pins wanted = (RIBBON_SELECT(address) | at(address).head) & ribbon_inputs(m_client);
        if ((pins(address, 0) & mask) == wanted)
            return;
        close_gate();
        set(address, m_may_switch, mask, wanted);
        drive &own = at(address);
        m_may_read = std::max(m_may_read, stamp(0) + m_needed.after_switch);
        own.may_write =
            std::max(own.may_write, stamp(0) + (own.head == own.head_seen ? m_needed.select_to_write
                                                                          : m_needed.after_switch));
        own.head_seen = own.head;
    }

    // The whole turns by which a read of the selected drive at `t` has to be put off.
    ribbon_time read_lag(unsigned address, ribbon_time t)
    {
        return lag(address, t, m_may_read, whole_turns(address));
    }

    // One whole pulse. If the cable is ahead of the machine, steps keep their distance.
    void step(unsigned address, ribbon_time t, bool inwards)
    {
        const ribbon_time setup = 1000;
        const ribbon_time width = 2000;
        drive &own = at(address);
        send(t);
        close_gate();
        select(address);
        ribbon_pins direction = inwards ? RIBBON_PIN(DIRECTION_IN) : 0;
        if ((pins(address, 0) & RIBBON_PIN(DIRECTION_IN)) != direction)
            set(address, std::max(t - setup, m_may_switch), RIBBON_PIN(DIRECTION_IN), direction);
        own.stepped = std::max({settled(own, t), stamp(m_may_switch) + setup, t});
        own.step_late = own.stepped - t;
        set(address, own.stepped, RIBBON_PIN(STEP), RIBBON_PIN(STEP));
        set(address, own.stepped + width, RIBBON_PIN(STEP), 0);
        m_may_switch = own.stepped + width + setup;
    }

    // The cable has one line for all motors.
    void set_motor(unsigned address, ribbon_time t, bool on)
    {
        const ribbon_pins line = RIBBON_PIN(MOTOR_ON);
        at(address).motor = on;
        for (const drive &each : m_drives)
            on |= each.motor;
        if (bool(pins(address, 0) & line) == on)
            return;
        close_gate();
        set(address, std::max(t, m_may_switch), line, on ? line : 0);
    }

    // Whether the drive would be standing still, but for another's motor.
    bool is_dragged(unsigned address) const
    {
        bool any = false;
        for (const drive &each : m_drives)
            any |= each.motor;
        return any && !m_drives[address <= RIBBON_MAX_DRIVES ? address : 0].motor;
    }

    // Leaves the gate open, for a piece that starts at `end`. Gives what to add to the machine's
    // times.
    ribbon_time write_piece(unsigned address, ribbon_time start, ribbon_time end,
                            bool reduced = false)
    {
        if (m_writer != address || m_write_end != start) {
            close_gate();
            select(address);
            m_write_lag = lag(address, start, at(address).may_write, turn(address));
            set(address, start + m_write_lag, RIBBON_PIN(WRITE_GATE) | RIBBON_PIN(REDUCED_WRITE),
                RIBBON_PIN(WRITE_GATE) | (reduced ? RIBBON_PIN(REDUCED_WRITE) : 0));
        }
        m_writer = address;
        m_write_end = end;
        return m_write_lag;
    }

    // Only if the last piece ended before that time.
    void close_gate(ribbon_time before = RIBBON_NEVER)
    {
        if (!m_writer || m_write_end >= before)
            return;
        set(m_writer, m_write_end + m_write_lag, RIBBON_PIN(WRITE_GATE), 0);
        m_may_switch = stamp(0) + m_needed.write_to_switch;
        m_may_read = stamp(0) + m_needed.write_to_read;
        m_writer = 0;
    }

    // Writes every drive's pending words that have ended by then, the earliest run first.
    void send(ribbon_time until)
    {
        while (unsigned address = first_due(until)) {
            std::vector<word> &words = at(address).pending;
            const ribbon_drive_info *info = ribbon_drive(m_client, address);
            ribbon_time cell = info ? info->turn_ns / info->track_cells : 0;
            size_t done = 0;
            for (; done < words.size() && words[done].end <= until &&
                   (!done || words[done].start == words[done - 1].end);
                 done++) {
                const word &next = words[done];
                // A turn is no whole number of nanoseconds, so a late write aims at its first
                // cell's middle.
                ribbon_time middle = next.end - cell * next.count + cell / 2;
                ribbon_time shift = write_piece(address, next.start, next.end, next.reduced);
                check(address, ribbon_write_word(m_client,
                                                 stamp(done    ? 0
                                                       : shift ? middle + shift
                                                               : next.start),
                                                 next.count, next.cells, nullptr));
                at(address).sent_until = next.end;
            }
            m_write_end = stamp(0) - m_write_lag;
            close_gate();
            words.erase(words.begin(), words.begin() + std::ptrdiff_t(done));
        }
    }

  private:
    void set(unsigned address, ribbon_time t, ribbon_pins mask, ribbon_pins levels)
    {
        check(address, ribbon_set_pins(m_client, stamp(t), mask & ribbon_inputs(m_client), levels));
    }

    // The machine's time, as late as the drive's last step was, for as long as that could matter.
    static ribbon_time settled(const drive &own, ribbon_time t)
    {
        const ribbon_time longest = 25000000;
        return std::min(t + own.step_late, own.stepped + longest);
    }

    ribbon_time lag(unsigned address, ribbon_time t, ribbon_time earliest, ribbon_time period)
    {
        const drive &own = at(address);
        ribbon_time behind =
            stamp(std::max(earliest, own.step_late > slight ? settled(own, t) : 0)) - t;
        return behind > 0 ? (behind + period - 1) / period * period : 0;
    }

    unsigned first_due(ribbon_time until) const
    {
        unsigned first = 0;
        for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++) {
            const std::vector<word> &words = m_drives[address].pending;
            if (!words.empty() && words[0].end <= until &&
                (!first || words[0].start < m_drives[first].pending[0].start))
                first = address;
        }
        return first;
    }

    ribbon_client *m_client;
    delays m_needed;
    drive m_drives[RIBBON_MAX_DRIVES + 1];
    ribbon_time m_may_switch = 0, m_may_read = 0;
    unsigned m_writer = 0; // whose gate is open; or 0
    ribbon_time m_write_end = 0, m_write_lag = 0;
    ribbon_time m_latest = 0; // of the machine's times
    bool m_behind = false;
};

} // namespace detail
} // namespace ribbon

#endif
