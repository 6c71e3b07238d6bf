/* The registers and the sector buffer that Western Digital's boards put in front of a WD1010. */
#ifndef RB_TASK_FILE_H
#define RB_TASK_FILE_H

#include "client_lib/cards/wd_chip.h"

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
/* The low bits of a read or a write command */
enum { WD_NO_RETRIES = 1, WD_LONG = 2 };

struct rb_task_file;

/* What one board does differently from another. */
struct rb_wd_board {
    unsigned head_bits; /* of SDH; the drive's number is in the rest of its low five */
    uint8_t busy_bits;  /* of the status */
    /* A command has been written. */
    ribbon_status (*start)(struct rb_task_file *wd, ribbon_time time);
    /* The host has filled or emptied the buffer, as it was asked to. */
    ribbon_status (*go_on)(struct rb_task_file *wd, ribbon_time time);
};

struct rb_task_file {
    ribbon_card card;
    const struct rb_wd_board *board;
    struct rb_wd_chip chip;
    uint8_t registers[WD_PORTS]; /* with the command at WD_STATUS */
    uint8_t precompensation, step_rate;
    bool failed, corrected; /* since the command began */

    ribbon_time busy_until;
    enum rb_transfer { WD_IDLE, WD_TO_HOST, WD_FROM_HOST } transfer;
    size_t at, length; /* in the buffer */
};

static inline unsigned rb_wd_address(const struct rb_task_file *wd)
{
    return ((wd->registers[WD_SDH] & 0x1fU) >> wd->board->head_bits) + 1;
}

static inline uint32_t rb_wd_head(const struct rb_task_file *wd)
{
    return wd->registers[WD_SDH] & ((1U << wd->board->head_bits) - 1);
}

static inline uint32_t rb_wd_cylinder(const struct rb_task_file *wd)
{
    return (uint32_t)wd->registers[WD_CYLINDER_HIGH] << 8 | wd->registers[WD_CYLINDER_LOW];
}

static inline void rb_wd_set_cylinder(struct rb_task_file *wd, uint32_t cylinder)
{
    wd->registers[WD_CYLINDER_LOW] = (uint8_t)cylinder;
    wd->registers[WD_CYLINDER_HIGH] = (uint8_t)(cylinder >> 8);
}

/* The first WD_PORTS ports of a card */
ribbon_status rb_task_file_read(ribbon_card *card, ribbon_time time, unsigned port, uint8_t *value);
ribbon_status rb_task_file_write(ribbon_card *card, ribbon_time time, unsigned port, uint8_t value);
void rb_task_file_foresee(const ribbon_card *card, ribbon_time time, unsigned port, bool writing,
                          struct rb_outlook *outlook);

void rb_task_file_reset(struct rb_task_file *wd, const struct rb_wd_board *board);
/* The status, without what reading its register does to the interrupt. */
ribbon_status rb_task_file_status(struct rb_task_file *wd, ribbon_time time, uint8_t *value);

/* For boards */

/* Has the chip carry an order out, and puts how that went in the registers. */
ribbon_status rb_task_file_run(struct rb_task_file *wd, const struct rb_wd_order *order,
                               ribbon_time time);
/* Ends a command that needs no drive, with this error or none. */
void rb_task_file_answer(struct rb_task_file *wd, ribbon_time time, uint8_t error);

/* A sector with a wrong check is still handed over. */
static inline bool rb_wd_has_data(const struct rb_task_file *wd)
{
    return !(wd->registers[WD_ERROR] & ~WD_BAD_CRC);
}

#endif
