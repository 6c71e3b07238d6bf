#include "drives/state.h"

#include "drives/family.h"

/* No drive plans further ahead: the longest wait is a run of slow steps over the whole stroke. */
#define HORIZON seconds(3600)
#define MAX_SLOT (INT64_C(1) << 60)
#define MAX_PLL (INT64_C(1) << 36)
#define MIN_PLL_CELL 65536

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments spell a member's path
#define ARRAY(name, member, kind, low, high)                                                       \
    {                                                                                              \
        RB_AT(name[0] member), RB_COUNT(RB_MEMBER(name)), sizeof RB_MEMBER(name)[0], kind, (low),  \
            (high)                                                                                 \
    }
// NOLINTEND(bugprone-macro-parentheses)
#define ANY(name) RB_FIELD(name, INT64_MIN, INT64_MAX)

/* The time comes first, since the other moments are judged by it. */
static const struct rb_field common[] = {
    RB_FIELD(now, 0, RIBBON_TIME_MAX),
    ANY(lines),
    RB_FLAG(powered),
    RB_FLAG(loaded),
    RB_FLAG(write_protect),
    RB_FLAG(held),
    RB_FLAG(frozen),
    RB_FIELD(head, 0, RB_MAX_HEADS - 1),
    RB_TIME(head_lines_at),
    ARRAY(changed_at, , RB_MOMENT, 0, 0),
    ARRAY(faults, , RB_NUMBER, -INT64_MAX, INT64_MAX),
    ARRAY(defects, .cylinder, RB_NUMBER, 0, UINT16_MAX),
    ARRAY(defects, .head, RB_NUMBER, 0, UINT8_MAX),
    ARRAY(defects, .byte, RB_NUMBER, 0, UINT16_MAX),
    ARRAY(defects, .bits, RB_NUMBER, 0, UINT16_MAX),
    ARRAY(defects, .cure, RB_NUMBER, 0, UINT8_MAX),
    RB_TIME(last_flux),
    RB_DEADLINE(first_one),
    RB_TIME(last_one),
    RB_FIELD(spindle.period, 1, UINT32_MAX),
    RB_FIELD(spindle.phase, 0, UINT32_MAX),
    RB_FIELD(positioner.cylinder, 0, RB_MAX_CYLINDERS),
    RB_FIELD(positioner.travelled, 0, 1 << 20),
    RB_TIME(positioner.leg_began),
    RB_FLAG(positioner.inwards),
    RB_FLAG(positioner.late),
    ARRAY(positioner.bounds, , RB_MOMENT, 0, 0),
    RB_TIME(positioner.began),
    RB_TIME(positioner.last_pulse),
    RB_TIME(positioner.arrives),
    RB_TIME(positioner.settles),
    RB_FLAG(pen.down),
    RB_FLAG(pen.had_flux),
    RB_FIELD(pen.place.cylinder, 0, RB_MAX_CYLINDERS),
    RB_FIELD(pen.place.head, 0, RB_MAX_HEADS),
    RB_FIELD(pen.first, 0, MAX_SLOT),
    RB_FIELD(pen.scribe.next, 0, MAX_SLOT),
    RB_FLAG(pen.scribe.locked),
    RB_FLAG(pen.scribe.adjacent),
    RB_FLAG(pen.scribe.spoilt),
    RB_FIELD(pen.scribe.pll.nominal, 0, MAX_PLL),
    RB_FIELD(pen.scribe.pll.cell, 0, MAX_PLL),
    RB_FIELD(pen.scribe.pll.error, -MAX_PLL, MAX_PLL),
    RB_TIME(pen.scribe.laid),
    RB_TIME(pen.scribe.last),
    RB_FIELD(pen.scribe.slip, -RB_SCRIBE_LONGEST, RB_SCRIBE_LONGEST),
    RB_FIELD(pen.scribe.stretch, 0, INT32_MAX),
    RB_FIELD(pen.scribe.narrowest, 0, INT64_MAX),
    RB_FIELD(pen.scribe.widest, 0, INT64_MAX),
    RB_FIELD(pen.scribe.waiting, 0, RB_SCRIBE_WAITING - 1),
    ARRAY(pen.scribe.intervals, , RB_NUMBER, 0, RB_SCRIBE_LONGEST),
    ANY(digest),
    RB_FIELD(seeks, 0, UINT32_MAX),
    ANY(reported),
};

/* The common fields, and then the family's; NULL past the last. */
static const struct rb_field *field_at(const struct rb_drive *drive, size_t index)
{
    const struct rb_family *family = drive->config->model->family;
    if (index < RB_COUNT(common))
        return &common[index];
    index -= RB_COUNT(common);
    return index < family->field_count ? &family->fields[index] : NULL;
}

static int64_t get(const void *at, size_t size)
{
    return size == 1   ? *(const uint8_t *)at
           : size == 2 ? *(const uint16_t *)at
           : size == 4 ? *(const uint32_t *)at
                       : *(const int64_t *)at;
}

static void put(void *at, size_t size, int64_t value)
{
    if (size == 1)
        *(uint8_t *)at = (uint8_t)value;
    else if (size == 2)
        *(uint16_t *)at = (uint16_t)value;
    else if (size == 4)
        *(uint32_t *)at = (uint32_t)value;
    else
        *(int64_t *)at = value;
}

size_t rb_state_save(const struct rb_drive *drive, int64_t words[RB_MAX_STATE_WORDS])
{
    const struct rb_field *field;
    size_t count = 0;
    for (size_t index = 0; (field = field_at(drive, index)); index++)
        for (size_t i = 0; i < field->count; i++)
            words[count++] =
                get((const char *)drive + field->offset + i * field->stride, field->size);
    return count;
}

static bool suits(const struct rb_field *field, int64_t value, ribbon_time now)
{
    if (field->kind == RB_NUMBER)
        return value >= field->min && value <= field->max;
    return (value >= RB_LONG_AGO && value <= now + HORIZON) ||
           (value == RIBBON_NEVER && field->kind == RB_MOMENT_OR_NEVER);
}

static bool scribe_is_sound(const struct rb_drive *drive)
{
    const struct rb_scribe *s = &drive->pen.scribe;
    uint32_t most = rb_track_capacity(drive->config);
    if (!s->locked)
        return !s->waiting;
    return s->pll.nominal >= MIN_PLL_CELL && s->pll.cell >= MIN_PLL_CELL && s->laid >= 0 &&
           s->next <= rb_slot_at(drive->spindle, most, drive->now) + most;
}

static bool suits_its_settings(const struct rb_drive *drive)
{
    const struct rb_config *config = drive->config;
    const struct rb_pen *pen = &drive->pen;
    int64_t ppm = drive->faults[RIBBON_FAULT_SPEED];
    return ppm >= -RB_MAX_SPEED_PPM && ppm <= RB_MAX_SPEED_PPM &&
           drive->spindle.period == rb_period_at_speed(config, ppm) &&
           drive->spindle.phase < drive->spindle.period &&
           drive->positioner.cylinder < config->cylinders &&
           drive->head >> config->head_lines == 0 && pen->place.cylinder < config->cylinders &&
           pen->place.head < config->heads && scribe_is_sound(drive);
}

bool rb_state_load(struct rb_drive *drive, const int64_t *words, size_t count)
{
    const struct rb_field *field;
    size_t used = 0;
    for (size_t index = 0; (field = field_at(drive, index)); index++) {
        for (size_t i = 0; i < field->count; i++) {
            if (used == count || !suits(field, words[used], drive->now))
                return false;
            put((char *)drive + field->offset + i * field->stride, field->size, words[used++]);
        }
    }
    return used == count && suits_its_settings(drive);
}
