#include "drives/families/priam_commands.h"

#define STOP_TIME seconds(30)  /* Table 1 */
#define LOCK_TIMEOUT us(3100)  /* III.A */
#define NO_MOTION_TIME us(100) /* a seek to the cylinder that it is on */
#define SPEED_TOLERANCE 100000 /* Table 20, in parts per million */

static void move(struct rb_drive *d, uint8_t command, uint32_t cylinder, ribbon_time time)
{
    d->as.priam.busy = command;
    rb_positioner_home(&d->positioner, d->now + time);
    d->positioner.cylinder = cylinder;
}

static void restore(struct rb_drive *d)
{
    d->as.priam.heading = 0;
    move(d, RB_PRIAM_RESTORE, 0, rb_max(rb_time_to(d, 0), d->positioner.settles - d->now));
}

static void sequence_up(struct rb_drive *d)
{
    d->as.priam.busy = RB_PRIAM_SEQUENCE_UP;
    d->as.priam.up = false;
    d->as.priam.heading = 0;
    rb_spin_up(d, d->now + rb_start_time(d));
}

/* One that was meant to be up starts again. Its DRIVE FAULT stays until it is reset. */
void rb_priam_revive(struct rb_drive *d, bool spindle)
{
    const struct rb_priam *p = &d->as.priam;
    (void)spindle;
    if (p->busy ? p->busy != RB_PRIAM_SEQUENCE_DOWN : p->up)
        sequence_up(d);
}

/* The drive counts cylinders, so after a seek error it stays out by one until a restore (III.A). */
static void seek(struct rb_drive *d)
{
    struct rb_priam *p = &d->as.priam;
    if (p->target >= d->config->cylinders) {
        p->latched |= RB_PRIAM_SEEK_FAULT;
        restore(d);
        return;
    }
    int64_t distance = p->target - p->current;
    if (distance && rb_new_seek(d))
        distance += distance > 0 ? 1 : -1;
    uint32_t cylinder =
        (uint32_t)rb_max(0, rb_min(d->config->cylinders - 1, d->positioner.cylinder + distance));
    p->heading = p->target;
    move(d, RB_PRIAM_SEEK, cylinder,
         (distance ? rb_time_to(d, cylinder) : NO_MOTION_TIME) +
             (RB_HAS(d, POSITIONER) ? LOCK_TIMEOUT : 0));
}

static bool accepts(const struct rb_drive *d, uint8_t command)
{
    const struct rb_priam *p = &d->as.priam;
    bool down = !p->up && !p->busy;
    /* It is not ready until it has found cylinder 0, so it must take the commands that look for it.
     */
    bool lost = p->lost && !p->busy && !(p->latched & RB_PRIAM_DRIVE_FAULT);
    switch (command) {
    case RB_PRIAM_SEQUENCE_UP:
        return rb_priam_ready(p) || down || lost;
    case RB_PRIAM_SEQUENCE_DOWN:
    case RB_PRIAM_RESTORE:
        return rb_priam_ready(p) || lost;
    case RB_PRIAM_SEEK:
        return rb_priam_ready(p);
    case RB_PRIAM_FAULT_RESET:
        return rb_priam_ready(p) || p->latched & (RB_PRIAM_SEEK_FAULT | RB_PRIAM_DRIVE_FAULT);
    case RB_PRIAM_READ_ID:
        return d->config->read_id && (rb_priam_ready(p) || down);
    default:
        return false;
    }
}

static void execute(struct rb_drive *d, uint8_t command)
{
    struct rb_priam *p = &d->as.priam;
    p->latched &= (uint8_t)~RB_PRIAM_COMMAND_REJECT;
    p->shows_id = command == RB_PRIAM_READ_ID;
    if (command == RB_PRIAM_SEQUENCE_UP && !p->up) {
        sequence_up(d);
    } else if (command == RB_PRIAM_SEQUENCE_UP || command == RB_PRIAM_RESTORE) {
        restore(d);
    } else if (command == RB_PRIAM_SEQUENCE_DOWN) {
        p->heading = 0;
        move(d, command, 0, STOP_TIME);
    } else if (command == RB_PRIAM_SEEK) {
        seek(d);
    } else if (command == RB_PRIAM_FAULT_RESET) {
        p->latched = 0;
        p->off_track = false;
    }
}

void rb_priam_load(struct rb_drive *d, unsigned address, uint8_t value)
{
    struct rb_priam *p = &d->as.priam;
    if (address > RB_PRIAM_LOWER)
        return;
    if (address == RB_PRIAM_COMMAND ? !accepts(d, value) : !rb_priam_ready(p))
        p->latched |= RB_PRIAM_COMMAND_REJECT;
    else if (address == RB_PRIAM_COMMAND)
        execute(d, value);
    else if (address == RB_PRIAM_UPPER)
        p->target = (uint16_t)((value & 3) << 8 | (p->target & 0xff));
    else
        p->target = (uint16_t)((p->target & 0x300) | value);
}

/* IV.D.4.e, and Table 10, 8. */
void rb_priam_reset(struct rb_drive *d)
{
    struct rb_priam *p = &d->as.priam;
    bool sequenced_up = p->up && p->busy != RB_PRIAM_SEQUENCE_DOWN;
    p->latched = sequenced_up ? RB_PRIAM_DRIVE_FAULT : 0;
    p->target = 0;
    p->shows_id = false;
    if (sequenced_up)
        restore(d);
}

static void finish(struct rb_drive *d)
{
    struct rb_priam *p = &d->as.priam;
    uint8_t command = p->busy;
    p->busy = 0;
    p->current = p->heading;
    p->up = command != RB_PRIAM_SEQUENCE_DOWN;
    p->lost = p->up && command != RB_PRIAM_SEEK && (RB_HAS(d, NO_TRACK0) || RB_HAS(d, SPINDLE));
    p->latched |= p->lost ? RB_PRIAM_DRIVE_FAULT : 0; /* Table 10, 10 */
    if (command == RB_PRIAM_SEEK && RB_HAS(d, POSITIONER)) {
        p->latched |= RB_PRIAM_SEEK_FAULT;
        restore(d);
    }
}

void rb_priam_run(struct rb_drive *d)
{
    struct rb_priam *p = &d->as.priam;
    if (p->busy && d->now >= d->positioner.settles)
        finish(d);
    /* Table 10, 9, and IV.B.3 */
    if (p->up && !p->busy && RB_HAS(d, OFF_TRACK) && !p->off_track) {
        p->off_track = true;
        p->latched |= RB_PRIAM_DRIVE_FAULT;
        restore(d);
    }
    /* Table 10, 2, 7 and 11; and a supply that makes the drive unsafe (Table 7) */
    bool stray = RB_HAS(d, STRAY_WRITE_CURRENT) && !rb_sees(d, RIBBON_PIN(WRITE_GATE));
    if (stray || RB_HAS(d, WATCHDOG) || RB_HAS(d, SUPPLY) ||
        (p->up && rb_speed_outside(d, SPEED_TOLERANCE, SPEED_TOLERANCE)))
        p->latched |= RB_PRIAM_DRIVE_FAULT;
    if (p->busy)
        rb_before(d, d->positioner.settles);
}
