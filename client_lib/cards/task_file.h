/* The registers and the sector buffer of a WD1010, as on a WD1002 board, and what they mean. */
#ifndef RB_TASK_FILE_H
#define RB_TASK_FILE_H

#include "client_lib/cards/card.h"

enum {
    WD_DATA,
    WD_ERROR,
    WD_COUNT,
    WD_SECTOR,
    WD_CYLINDER_LOW,
    WD_CYLINDER_HIGH,
    WD_SDH,
    WD_STATUS,
    WD_PORTS
};
enum { WD_RESTORE = 1, WD_READ, WD_WRITE, WD_SCAN_ID, WD_FORMAT, WD_SEEK = 7, WD_TEST = 9 };
/* The low bits of a command */
enum { WD_NO_RETRIES = 1, WD_LONG = 2, WD_MULTIPLE = 4, WD_LATE_INTERRUPT = 8 };
/* The error register */
enum {
    WD_NO_DATA_MARK = 0x01,
    WD_NO_TRACK0 = 0x02,
    WD_ABORTED = 0x04,
    WD_NO_ID = 0x10,
    WD_BAD_CRC = 0x40,
    WD_BAD_BLOCK = 0x80
};

struct rb_wd1010 {
    ribbon_card card;
    uint8_t registers[WD_PORTS]; /* with the command at WD_STATUS */
    uint8_t precompensation, step_rate;
    uint32_t positions[RIBBON_MAX_DRIVES]; /* where it believes each drive's heads to be */
    struct rb_scheme scheme;               /* with the gaps of the last format */

    ribbon_time busy_until;
    bool requesting; /* the host is to fill or to empty the buffer */
    size_t at;
    uint8_t buffer[1024];
};

static inline unsigned rb_wd_command(const struct rb_wd1010 *wd)
{
    return wd->registers[WD_STATUS] >> 4;
}

static inline unsigned rb_wd_address(const struct rb_wd1010 *wd)
{
    return (wd->registers[WD_SDH] >> 3 & 3U) + 1;
}

static inline uint32_t rb_wd_size(const struct rb_wd1010 *wd)
{
    return 128U << (((wd->registers[WD_SDH] >> 5) + 1) & 3);
}

#endif
