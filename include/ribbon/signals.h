/*
 * The vocabulary of a cable: time, lines and faults. This header is freestanding.
 *
 * One 64-bit mask holds every line of every kind of cable. Levels are logical: 1 is asserted,
 * whatever the voltage. The bit numbers are those of the wire protocol.
 */
#ifndef RIBBON_SIGNALS_H
#define RIBBON_SIGNALS_H

#include <stdint.h>

/* Nanoseconds on the controller's clock, which reads 0 at attach. */
typedef int64_t ribbon_time;

#define RIBBON_TIME_MAX (INT64_C(1) << 61) /* 73 years */
#define RIBBON_NEVER INT64_MAX

#define RIBBON_MAX_DRIVES 4 /* select addresses run from 1 */

typedef uint64_t ribbon_pins;

#define RIBBON_LINE_MAP(X)                                                                         \
    X(SELECT1, 0)                                                                                  \
    X(SELECT2, 1)                                                                                  \
    X(SELECT3, 2)                                                                                  \
    X(SELECT4, 3)                                                                                  \
    X(HEAD0, 4)                                                                                    \
    X(HEAD1, 5)                                                                                    \
    X(HEAD2, 6)                                                                                    \
    X(HEAD3, 7)                                                                                    \
    X(DIRECTION_IN, 8)                                                                             \
    X(STEP, 9)                                                                                     \
    X(WRITE_GATE, 10)                                                                              \
    X(REDUCED_WRITE, 11)                                                                           \
    X(READ_GATE, 12)                                                                               \
    X(RTZ, 13)                                                                                     \
    X(OFFSET_STROBE, 14)                                                                           \
    X(EARLY_PLUS, 15)                                                                              \
    X(LATE_MINUS, 16)                                                                              \
    X(MOTOR_ON, 17)                                                                                \
    X(IN_USE, 18)                                                                                  \
    X(RESET, 19)                                                                                   \
    X(RD, 20)                                                                                      \
    X(WR, 21)                                                                                      \
    X(AD0, 22)                                                                                     \
    X(AD1, 23)                                                                                     \
    X(DBUS0, 24)                                                                                   \
    X(DBUS1, 25)                                                                                   \
    X(DBUS2, 26)                                                                                   \
    X(DBUS3, 27)                                                                                   \
    X(DBUS4, 28)                                                                                   \
    X(DBUS5, 29)                                                                                   \
    X(DBUS6, 30)                                                                                   \
    X(DBUS7, 31)                                                                                   \
    X(READY, 32)                                                                                   \
    X(SEEK_COMPLETE, 33)                                                                           \
    X(TRACK0, 34)                                                                                  \
    X(INDEX, 35)                                                                                   \
    X(WRITE_FAULT, 36)                                                                             \
    X(BYTE_CLOCK, 37)                                                                              \
    X(SECTOR, 38)                                                                                  \
    X(WRITE_PROTECT, 39)

/* Radial lines: four bits each, one for every select address. */
#define RIBBON_RADIAL_MAP(X)                                                                       \
    X(SELECTED, 48)                                                                                \
    X(READY, 52)                                                                                   \
    X(INDEX, 56)                                                                                   \
    X(BYTE_CLOCK, 60)

enum ribbon_line {
#define RIBBON_X(name, bit) RIBBON_LINE_##name = (bit),
    RIBBON_LINE_MAP(RIBBON_X)
#undef RIBBON_X
#define RIBBON_X(name, bit) RIBBON_RADIAL_##name = (bit),
        RIBBON_RADIAL_MAP(RIBBON_X)
#undef RIBBON_X
};

/* RIBBON_PIN(STEP) is a line of the shared cable; RIBBON_PIN_AT(READY, 2) is drive 2's own. */
#define RIBBON_PIN(name) ((ribbon_pins)1 << RIBBON_LINE_##name)
#define RIBBON_PIN_AT(name, address) ((ribbon_pins)1 << (RIBBON_RADIAL_##name - 1 + (address)))

/* Numbers that are spread over several lines, and the masks of those lines. */
#define RIBBON_SELECT(address) (RIBBON_PIN(SELECT1) << ((address)-1))
#define RIBBON_HEAD(head) ((ribbon_pins)(head) << RIBBON_LINE_HEAD0)
#define RIBBON_SELECT_PINS ((ribbon_pins)0xf << RIBBON_LINE_SELECT1)
#define RIBBON_HEAD_PINS RIBBON_HEAD(0xf)

/* What can be made to go wrong in a drive. docs/faults.md says how each drive reacts. */
#define RIBBON_FAULT_MAP(X)                                                                        \
    X(SUPPLY, 1, "supply")                                                                         \
    X(HEAD_OPEN, 2, "head_open")                                                                   \
    X(HEAD_SHORT, 3, "head_short")                                                                 \
    X(NO_WRITE_CURRENT, 4, "no_write_current")                                                     \
    X(OFF_TRACK, 5, "off_track")                                                                   \
    X(SPINDLE, 6, "spindle")                                                                       \
    X(POSITIONER, 7, "positioner")

typedef enum ribbon_fault {
#define RIBBON_X(name, number, text) RIBBON_FAULT_##name = (number),
    RIBBON_FAULT_MAP(RIBBON_X)
#undef RIBBON_X
} ribbon_fault;

#endif
