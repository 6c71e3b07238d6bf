/* The WD1010 chip as its drives see it: each command, on the cable. A WD1003 board has one too. */
#ifndef RB_WD_CHIP_H
#define RB_WD_CHIP_H

#include "client_lib/cards/card.h"

#define RB_WD_ECC_SIZE 4

/* The error register */
enum {
    WD_NO_DATA_MARK = 0x01,
    WD_NO_TRACK0 = 0x02,
    WD_ABORTED = 0x04,
    WD_NO_ID = 0x10,
    WD_BAD_CRC = 0x40,
    WD_BAD_BLOCK = 0x80
};

enum rb_wd_work { WD_RESTORE, WD_STEP, WD_SEEK, WD_READ, WD_WRITE, WD_SCAN_ID, WD_FORMAT };

/* One command, for one sector if it moves any. WD_SEEK waits for the heads, and WD_STEP does not.
 */
struct rb_wd_order {
    enum rb_wd_work work;
    unsigned address;
    struct rb_sector_id id; /* with the size */
    bool ecc, retries, reduced_current;
    bool with_ecc; /* a long transfer: the check follows the data in the buffer */
    ribbon_time step_period;
    /* For a format, whose buffer has a bad-block flag and a number for each sector */
    uint32_t sectors, gap; /* the layout's own gaps if that is 0 */
    uint8_t fill;
};

struct rb_wd_chip {
    uint32_t positions[RIBBON_MAX_DRIVES]; /* where it believes each drive's heads to be */
    struct rb_scheme scheme;
    uint8_t buffer[1024 + RB_WD_ECC_SIZE];

    /* How the last order went */
    uint8_t error;
    bool corrected, write_fault;
    struct rb_sector_id scanned;
    ribbon_time done; /* the cable is ahead of the machine until then */
};

/* How long a board takes to start on a command. It covers a change of drive or head. */
#define RB_WD_DECODE_TIME us(10)

ribbon_time rb_wd_step_period(unsigned rate);

/* The drive at an address, if it is one that the chip can work; else NULL. */
const ribbon_drive_info *rb_wd_drive(const ribbon_card *card, unsigned address);

/* Carries an order out from `time` on, with its drive and head selected. */
ribbon_status rb_wd_run(struct rb_wd_chip *chip, ribbon_card *card, const struct rb_wd_order *order,
                        ribbon_time time);

#endif
