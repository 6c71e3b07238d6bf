/* The IBM AT's controller, a WD1003; and `ata`, which is that with what later firmware needs. */
#include "client_lib/cards/identify.h"
#include "client_lib/cards/task_file.h"

#include "client_lib/api/client.h"
#include "common/base/options.h"
#include "common/base/text.h"

enum { CONTROL = WD_PORTS, PORTS };
enum { NO_INTERRUPTS = 0x02, SOFT_RESET = 0x04 }; /* in CONTROL */
enum { SDH_ECC = 0x80, SDH_LBA = 0x40, SDH_USUAL = 0xa0 };
enum {
    RESTORE = 0x10,
    READ = 0x20,
    WRITE = 0x30,
    VERIFY = 0x40,
    FORMAT = 0x50,
    SEEK = 0x70,
    DIAGNOSE = 0x90,
    SET_PARAMETERS,
    FIRST_POWER_MODE = 0xe0,
    LAST_POWER_MODE = 0xe3,
    FLUSH = 0xe7,
    IDENTIFY = 0xec,
    SET_FEATURES = 0xef
};

#define PASSED 0x01     /* in the error register, after a reset or a diagnosis */
#define MOST_SECTORS 18 /* that fit on a track */
#define RESET_TIME us(100)

struct wd1003 {
    struct rb_task_file wd;
    struct rb_at_geometry parameters[2]; /* without heads until the host sets them */
    bool resetting;
    uint32_t fast_writes;
};

static bool is_ata(const struct rb_task_file *wd)
{
    return wd->card.kind == &rb_card_ata;
}

/* Without the bits that choose a step rate, retries or a long transfer. */
static unsigned command_of(const struct rb_task_file *wd)
{
    unsigned code = wd->registers[WD_STATUS];
    unsigned high = code & 0xf0;
    return high == RESTORE || high == SEEK ? high
           : high == READ || high == WRITE ? code & ~3U
           : high == VERIFY                ? code & ~1U
                                           : code;
}

/* Addresses */

/* An IDE drive takes any geometry. One that fits the disk is taken as it is, as a WD1003 would. */
static bool translates(const struct rb_task_file *wd, const ribbon_drive_info *drive)
{
    const struct rb_at_geometry *set =
        &((const struct wd1003 *)wd)->parameters[rb_wd_address(wd) - 1];
    return is_ata(wd) && (set->heads > drive->heads || set->sectors > MOST_SECTORS);
}

static struct rb_at_geometry current(const struct rb_task_file *wd, const ribbon_drive_info *drive)
{
    struct rb_at_geometry set = ((const struct wd1003 *)wd)->parameters[rb_wd_address(wd) - 1];
    struct rb_at_geometry whole = rb_at_geometry_of(drive);
    if (!set.heads)
        return whole;
    set.cylinders =
        translates(wd, drive)
            ? (uint32_t)rb_min(UINT16_MAX, whole.cylinders * whole.heads * whole.sectors /
                                               (set.heads * set.sectors))
            : whole.cylinders;
    return set;
}

static bool uses_lba(const struct rb_task_file *wd)
{
    return is_ata(wd) && wd->registers[WD_SDH] & SDH_LBA;
}

static uint32_t lba_of(const struct rb_task_file *wd)
{
    return rb_wd_head(wd) << 24 | rb_wd_cylinder(wd) << 8 | wd->registers[WD_SECTOR];
}

static struct rb_sector_id locate(const struct rb_task_file *wd, const ribbon_drive_info *drive)
{
    struct rb_at_geometry set = current(wd, drive);
    struct rb_sector_id id = {rb_wd_cylinder(wd), rb_wd_head(wd), wd->registers[WD_SECTOR],
                              RB_AT_SECTOR_SIZE, .marked_bad = false};
    uint32_t lba = lba_of(wd);
    if (!uses_lba(wd) && !translates(wd, drive))
        return id;
    if (!uses_lba(wd))
        lba = id.head < set.heads && id.sector - 1 < set.sectors
                  ? (id.cylinder * set.heads + id.head) * set.sectors + id.sector - 1
                  : UINT32_MAX;
    uint32_t track = lba / RB_AT_SECTORS;
    return (struct rb_sector_id){track / drive->heads, track % drive->heads,
                                 lba % RB_AT_SECTORS + 1, RB_AT_SECTOR_SIZE, .marked_bad = false};
}

static void set_address(struct rb_task_file *wd, uint32_t cylinder, uint32_t head, uint32_t sector)
{
    rb_wd_set_cylinder(wd, cylinder);
    wd->registers[WD_SDH] = (uint8_t)((wd->registers[WD_SDH] & 0xf0U) | (head & 0xf));
    wd->registers[WD_SECTOR] = (uint8_t)sector;
}

/* Counts a sector off, and returns whether another follows. The registers stay on the last. */
static bool next_sector(struct rb_task_file *wd)
{
    const ribbon_drive_info *drive = rb_wd_drive(&wd->card, rb_wd_address(wd));
    if (wd->failed || --wd->registers[WD_COUNT] == 0)
        return false;
    uint32_t lba = lba_of(wd) + 1;
    if (uses_lba(wd))
        set_address(wd, lba >> 8, lba >> 24, lba);
    else if (!drive || wd->registers[WD_SECTOR] < current(wd, drive).sectors)
        wd->registers[WD_SECTOR]++;
    else if (rb_wd_head(wd) + 1 < current(wd, drive).heads)
        set_address(wd, rb_wd_cylinder(wd), rb_wd_head(wd) + 1, 1);
    else
        set_address(wd, rb_wd_cylinder(wd) + 1, 0, 1);
    return true;
}

/* Commands */

/* A Micropolis forbids steps that are 0.2 to 1 ms apart, so those rates give the next slower. */
static ribbon_time step_period(const struct rb_task_file *wd)
{
    return rb_wd_step_period(is_ata(wd) || !wd->step_rate ? 0 : (unsigned)rb_max(wd->step_rate, 3));
}

/* A drive may take a head that it lacks for another. Only a WD1003's seek, to park, may go beyond.
 */
static bool exists(const struct rb_task_file *wd, const struct rb_wd_order *order,
                   const ribbon_drive_info *drive)
{
    uint32_t cylinders = rb_at_geometry_of(drive).cylinders;
    /* A track that the host imagines cannot be formatted without erasing parts of others. */
    if (order->work == WD_FORMAT && translates(wd, drive))
        return false;
    if (order->work == WD_RESTORE || (order->work == WD_SEEK && !is_ata(wd)))
        return order->work == WD_RESTORE || order->id.cylinder < 2048;
    return order->id.cylinder < cylinders && order->id.head < drive->heads;
}

static ribbon_status run(struct rb_task_file *wd, enum rb_wd_work work, ribbon_time time)
{
    const ribbon_drive_info *drive = rb_wd_drive(&wd->card, rb_wd_address(wd));
    struct rb_wd_order order = {work,
                                rb_wd_address(wd),
                                drive ? locate(wd, drive) : (struct rb_sector_id){0},
                                .ecc = is_ata(wd) || wd->registers[WD_SDH] & SDH_ECC,
                                .retries = !(wd->registers[WD_STATUS] & WD_NO_RETRIES),
                                .with_ecc = wd->length > RB_AT_SECTOR_SIZE,
                                .step_period = step_period(wd),
                                .sectors = wd->registers[WD_COUNT]};
    order.reduced_current =
        !is_ata(wd) && wd->precompensation != 0xff && order.id.cylinder >= wd->precompensation * 4U;
    if (drive && !exists(wd, &order, drive)) {
        rb_task_file_answer(wd, time, WD_NO_ID);
        return RIBBON_OK;
    }
    ribbon_status status = rb_task_file_run(wd, &order, time);
    wd->card.interrupt = wd->busy_until;
    return status;
}

static ribbon_status read_sector(struct rb_task_file *wd, ribbon_time time)
{
    ribbon_status status = run(wd, WD_READ, time);
    wd->transfer = rb_wd_has_data(wd) ? WD_TO_HOST : WD_IDLE;
    return status;
}

static ribbon_status verify(struct rb_task_file *wd, ribbon_time time)
{
    RB_TRY(run(wd, WD_READ, time));
    while (next_sector(wd))
        RB_TRY(run(wd, WD_READ, wd->busy_until));
    return RIBBON_OK;
}

static ribbon_status go_on(struct rb_task_file *wd, ribbon_time time)
{
    unsigned command = command_of(wd);
    if (command != WRITE && command != FORMAT)
        return command == READ && next_sector(wd) ? read_sector(wd, time) : RIBBON_OK;
    ribbon_status status = run(wd, command == WRITE ? WD_WRITE : WD_FORMAT, time);
    if (command == WRITE && next_sector(wd))
        wd->transfer = WD_FROM_HOST;
    if (((struct wd1003 *)wd)->fast_writes)
        wd->card.lead += wd->busy_until - time;
    return status;
}

static ribbon_status show_signature(struct rb_task_file *wd, ribbon_time time)
{
    wd->registers[WD_ERROR] = PASSED;
    wd->registers[WD_COUNT] = wd->registers[WD_SECTOR] = 1;
    rb_wd_set_cylinder(wd, 0);
    return rb_task_file_write(&wd->card, time, WD_SDH, SDH_USUAL);
}

/* Gives the error. A drive here has no power modes, no cache and no feature to set. */
static uint8_t answer(struct rb_task_file *wd, unsigned command, const ribbon_drive_info *drive)
{
    if (command == SET_PARAMETERS && wd->registers[WD_COUNT]) {
        ((struct wd1003 *)wd)->parameters[rb_wd_address(wd) - 1] =
            (struct rb_at_geometry){0, rb_wd_head(wd) + 1, wd->registers[WD_COUNT]};
        return 0;
    }
    if (is_ata(wd) && command == IDENTIFY) {
        rb_identify(drive, current(wd, drive), wd->chip.buffer);
        wd->transfer = WD_TO_HOST;
        return 0;
    }
    return is_ata(wd) && (command == SET_FEATURES ||
                          (command >= FIRST_POWER_MODE && command <= LAST_POWER_MODE))
               ? 0
               : WD_ABORTED;
}

static ribbon_status start(struct rb_task_file *wd, ribbon_time time)
{
    const ribbon_drive_info *drive = rb_wd_drive(&wd->card, rb_wd_address(wd));
    unsigned command = command_of(wd);
    bool is_long = (command == READ || command == WRITE) && wd->registers[WD_STATUS] & WD_LONG;
    ribbon_status status = RIBBON_OK;
    wd->length = RB_AT_SECTOR_SIZE + (is_long ? RB_WD_ECC_SIZE : 0);
    if (command == RESTORE || command == SEEK) {
        wd->step_rate = wd->registers[WD_STATUS] & 0xf;
        status = run(wd, command == RESTORE ? WD_RESTORE : WD_SEEK, time);
    } else if (command == READ || command == VERIFY) {
        status = command == READ ? read_sector(wd, time) : verify(wd, time);
    } else if (drive && (command == WRITE || command == FORMAT)) {
        wd->transfer = WD_FROM_HOST;
    } else if (command == DIAGNOSE) {
        status = show_signature(wd, time);
        wd->card.interrupt = wd->busy_until = time + RESET_TIME;
    } else if (drive && is_ata(wd) && command == FLUSH) {
        status = ribbon_sync(wd->card.client);
        rb_task_file_answer(wd, time, status == RIBBON_OK ? 0 : WD_ABORTED);
    } else if (drive || !is_ata(wd) || command <= SET_PARAMETERS) {
        /* Probes of an absent drive leave the status at 0, or SeaBIOS would wait 32 s for it. */
        rb_task_file_answer(wd, time, drive ? answer(wd, command, drive) : WD_ABORTED);
    }
    return drive || status != RIBBON_OK ? status : rb_card_check_drives(&wd->card);
}

/* Ports */

static void clear(struct rb_task_file *wd)
{
    static const struct rb_wd_board board = {4, 0x80, start, go_on};
    rb_task_file_reset(wd, &board);
    wd->length = RB_AT_SECTOR_SIZE;
    wd->registers[WD_ERROR] = PASSED;
    wd->registers[WD_SECTOR] = 1;
    wd->registers[WD_SDH] = SDH_USUAL;
}

/* A soft reset leaves the parameters. A sector that was being written has been finished. */
static ribbon_status write_control(struct wd1003 *at, ribbon_time time, uint8_t value)
{
    struct rb_task_file *wd = &at->wd;
    ribbon_status status = RIBBON_OK;
    if (wd->card.masked)
        wd->card.interrupt = rb_max(wd->card.interrupt, time);
    wd->card.masked = value & NO_INTERRUPTS;
    if (at->resetting != ((value & SOFT_RESET) != 0)) {
        at->resetting = !at->resetting;
        clear(wd);
        status = show_signature(wd, time);
        wd->busy_until = at->resetting ? RIBBON_NEVER : time + RESET_TIME;
    }
    return status;
}

static ribbon_status write_port(ribbon_card *card, ribbon_time time, unsigned port, uint8_t value)
{
    struct rb_task_file *wd = (struct rb_task_file *)card;
    unsigned address = rb_wd_address(wd);
    if (port == CONTROL)
        return write_control((struct wd1003 *)card, time, value);
    ribbon_status status = rb_task_file_write(card, time, port, value);
    /* Firmware tells an absent drive by a status of 0, and takes one drive's error for no other's.
     */
    if (port == WD_SDH && address != rb_wd_address(wd))
        wd->failed = wd->corrected = false;
    return status;
}

static ribbon_status read_port(ribbon_card *card, ribbon_time time, unsigned port, uint8_t *value)
{
    return port == CONTROL ? rb_task_file_status((struct rb_task_file *)card, time, value)
                           : rb_task_file_read(card, time, port, value);
}

static void reset(ribbon_card *card)
{
    struct wd1003 *at = (struct wd1003 *)card;
    clear(&at->wd);
    at->parameters[0] = at->parameters[1] = (struct rb_at_geometry){0};
    at->resetting = card->masked = false;
}

static ribbon_status set_option(ribbon_card *card, const char *key, const char *value)
{
    if (!rb_same_word(key, "fast_writes"))
        return rb_fail(&card->client->error, RIBBON_ERR_INVALID,
                       "the ata card has no option '%s'; it has fast_writes", key);
    return rb_option_choice(key, value, "off|on", &((struct wd1003 *)card)->fast_writes,
                            &card->client->error);
}

const struct rb_card_kind rb_card_wd1003 = {
    "wd1003",    PORTS, sizeof(struct wd1003),           read_port,
    write_port,  reset, .foresee = rb_task_file_foresee, .cable = "ST-506",
    .wide = true};
const struct rb_card_kind rb_card_ata = {
    "ata", PORTS,      sizeof(struct wd1003), read_port,         write_port,
    reset, set_option, rb_task_file_foresee,  .cable = "ST-506", .wide = true};
