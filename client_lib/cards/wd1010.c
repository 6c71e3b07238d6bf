/* The commands of a WD1010, as the host of a WD1002 board gives them. */
#include "client_lib/cards/task_file.h"

enum { RESTORE = 1, READ, WRITE, SCAN_ID, FORMAT, SEEK = 7, TEST = 9 };
enum { MULTIPLE = 4, LATE_INTERRUPT = 8 };

static unsigned command_of(const struct rb_task_file *wd)
{
    return wd->registers[WD_STATUS] >> 4;
}

static uint32_t sector_size(const struct rb_task_file *wd)
{
    return 128U << (((wd->registers[WD_SDH] >> 5) + 1) & 3);
}

static bool is_long(const struct rb_task_file *wd)
{
    return (command_of(wd) == READ || command_of(wd) == WRITE) &&
           wd->registers[WD_STATUS] & WD_LONG;
}

/* Counts a sector of a multiple command off. Returns whether another follows. */
static bool next_sector(struct rb_task_file *wd)
{
    if (!(wd->registers[WD_STATUS] & MULTIPLE) || wd->failed)
        return false;
    wd->registers[WD_SECTOR]++;
    return --wd->registers[WD_COUNT] != 0;
}

static void show_id(struct rb_task_file *wd, const struct rb_sector_id *id)
{
    uint8_t *r = wd->registers;
    r[WD_SECTOR] = (uint8_t)id->sector;
    rb_wd_set_cylinder(wd, id->cylinder);
    r[WD_SDH] =
        (uint8_t)((r[WD_SDH] & 0x98U) | ((rb_size_code(id->size) + 3U) & 3) << 5 | (id->head & 7));
}

static ribbon_status run(struct rb_task_file *wd, enum rb_wd_work work, ribbon_time time)
{
    uint8_t *r = wd->registers;
    uint32_t cylinder = rb_wd_cylinder(wd) & 0x7ff;
    struct rb_wd_order order = {
        work,
        rb_wd_address(wd),
        {cylinder, rb_wd_head(wd), r[WD_SECTOR], sector_size(wd), .marked_bad = false},
        .ecc = r[WD_SDH] & 0x80,
        .retries = !(r[WD_STATUS] & WD_NO_RETRIES),
        .reduced_current = cylinder >= wd->precompensation * 4U,
        .with_ecc = is_long(wd),
        .step_period = rb_wd_step_period(wd->step_rate),
        .sectors = r[WD_COUNT],
        .gap = r[WD_SECTOR] + 3U,
        .fill = 0xff};
    ribbon_status status = rb_task_file_run(wd, &order, time);
    if (work == WD_SCAN_ID && !(r[WD_ERROR] & ~WD_BAD_BLOCK))
        show_id(wd, &wd->chip.scanned);
    if (work == WD_FORMAT && !wd->failed)
        r[WD_COUNT] = 0;
    if (work == WD_READ && rb_wd_has_data(wd))
        wd->transfer = WD_TO_HOST;
    if (work == WD_WRITE && next_sector(wd))
        wd->transfer = WD_FROM_HOST;
    if (wd->transfer == WD_IDLE || (work == WD_READ && !(r[WD_STATUS] & LATE_INTERRUPT)))
        wd->card.interrupt = wd->busy_until;
    return status;
}

static ribbon_status go_on(struct rb_task_file *wd, ribbon_time time)
{
    if (command_of(wd) != READ)
        return run(wd, command_of(wd) == WRITE ? WD_WRITE : WD_FORMAT, time);
    if (next_sector(wd))
        return run(wd, WD_READ, time);
    if (wd->registers[WD_STATUS] & LATE_INTERRUPT)
        wd->card.interrupt = time;
    return RIBBON_OK;
}

static ribbon_status start(struct rb_task_file *wd, ribbon_time time)
{
    unsigned command = command_of(wd);
    wd->length = sector_size(wd) + (is_long(wd) ? RB_WD_ECC_SIZE : 0);
    if (command == RESTORE || command == SEEK) {
        wd->step_rate = wd->registers[WD_STATUS] & 0xf;
        return run(wd, command == RESTORE ? WD_RESTORE : WD_STEP, time);
    }
    if (command == READ || command == SCAN_ID)
        return run(wd, command == READ ? WD_READ : WD_SCAN_ID, time);
    if (command == WRITE || command == FORMAT)
        wd->transfer = WD_FROM_HOST;
    else
        rb_task_file_answer(wd, time, command == TEST ? 0 : WD_ABORTED);
    return RIBBON_OK;
}

/* Between commands the buffer is plain memory, of the size that SDH has. */
static ribbon_status write_port(ribbon_card *card, ribbon_time time, unsigned port, uint8_t value)
{
    struct rb_task_file *wd = (struct rb_task_file *)card;
    ribbon_status status = rb_task_file_write(card, time, port, value);
    if (port == WD_SDH && wd->transfer == WD_IDLE)
        wd->length = sector_size(wd);
    return status;
}

static void reset(ribbon_card *card)
{
    static const struct rb_wd_board board = {3, 0x82, start, go_on};
    struct rb_task_file *wd = (struct rb_task_file *)card;
    rb_task_file_reset(wd, &board);
    wd->length = sector_size(wd);
}

const struct rb_card_kind rb_card_wd1010 = {
    "wd1010",   WD_PORTS, sizeof(struct rb_task_file),     rb_task_file_read,
    write_port, reset,    .foresee = rb_task_file_foresee, .cable = "ST-506"};
