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
#define RIBBON_AD(address) ((ribbon_pins)(address) << RIBBON_LINE_AD0)
#define RIBBON_AD_PINS RIBBON_AD(3)
#define RIBBON_DBUS(byte) ((ribbon_pins)(byte) << RIBBON_LINE_DBUS0)
#define RIBBON_DBUS_PINS RIBBON_DBUS(0xff)

/* The registers of a Priam, by address. */
#define RIBBON_REGISTERS 4

/*
 * What can be made to go wrong in a drive; docs/faults.md says how each reacts. A value of 0 is
 * no fault. Otherwise it depends on the last column:
 *   SWITCH  anything
 *   HEADS   1 for every head, or RIBBON_ONLY_HEADS(mask)
 *   RATE    N, for one in N bits or seeks
 *   PPM     parts per million fast (or, below 0, slow), half a million at most
 */
#define RIBBON_FAULT_MAP(X)                                                                        \
    X(SUPPLY, 1, "supply", SWITCH)                                                                 \
    X(HEAD_OPEN, 2, "head_open", HEADS)                                                            \
    X(HEAD_SHORT, 3, "head_short", HEADS)                                                          \
    X(NO_WRITE_CURRENT, 4, "no_write_current", HEADS)                                              \
    X(OFF_TRACK, 5, "off_track", SWITCH)                                                           \
    X(SPINDLE, 6, "spindle", SWITCH)                                                               \
    X(POSITIONER, 7, "positioner", SWITCH)                                                         \
    X(SPEED, 8, "speed", PPM)                                                                      \
    X(SOFT_ERRORS, 9, "soft_errors", RATE)                                                         \
    X(SEEK_ERRORS, 10, "seek_errors", RATE)                                                        \
    X(STRAY_WRITE_CURRENT, 11, "stray_write_current", SWITCH)                                      \
    X(MULTIPLE_HEADS, 12, "multiple_heads", SWITCH)                                                \
    X(NO_SERVO, 13, "no_servo", SWITCH)                                                            \
    X(NO_INDEX, 14, "no_index", SWITCH)                                                            \
    X(NO_TRACK0, 15, "no_track0", SWITCH)                                                          \
    X(RAM, 16, "ram", SWITCH)                                                                      \
    X(ROM, 17, "rom", SWITCH)                                                                      \
    X(WATCHDOG, 18, "watchdog", SWITCH)

typedef enum ribbon_fault {
#define RIBBON_X(name, number, text, kind) RIBBON_FAULT_##name = (number),
    RIBBON_FAULT_MAP(RIBBON_X)
#undef RIBBON_X
} ribbon_fault;

#define RIBBON_ONLY_HEADS(mask) (-(int64_t)(mask))

/* What a Wren can do to read marginal data. */
enum ribbon_cure {
    RIBBON_CURE_EARLY = 1,
    RIBBON_CURE_LATE = 2,
    RIBBON_CURE_PLUS = 4,
    RIBBON_CURE_MINUS = 8
};

/* A place on the media that reads wrong, whatever is written there. */
typedef struct ribbon_defect {
    uint16_t cylinder;
    uint16_t byte; /* from INDEX */
    uint16_t bits; /* how long it is; 0 is no defect */
    uint8_t head;
    uint8_t cure; /* if not 0, it reads right while all of these ribbon_cure are in use */
} ribbon_defect;

#define RIBBON_DEFECT_SLOTS 16 /* for the defects that a drive gets while it is attached */

/* What an operator can do to the media. Only a floppy drive can eject and insert. */
typedef enum ribbon_media_action {
    RIBBON_MEDIA_EJECT = 1,
    RIBBON_MEDIA_INSERT = 2,
    RIBBON_MEDIA_PROTECT = 3,
    RIBBON_MEDIA_UNPROTECT = 4
} ribbon_media_action;

#endif
