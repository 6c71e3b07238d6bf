#include "drives/flaws.h"

#define MAX_GENERATED_BITS 15 /* every specification allows a defect of under two bytes */
#define CLEAR_BYTES 40        /* after INDEX, where the Priam keeps its record */

/* The finaliser of SplitMix64. */
uint64_t rb_chance(uint32_t seed, uint32_t purpose, uint64_t index)
{
    uint64_t x = ((uint64_t)seed << 32 | purpose) * UINT64_C(0xd1342543de82ef95) +
                 (index + 1) * UINT64_C(0x9e3779b97f4a7c15);
    x = (x ^ x >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    x = (x ^ x >> 27) * UINT64_C(0x94d049bb133111eb);
    return x ^ x >> 31;
}

ribbon_time rb_jitter(const struct rb_config *config, uint64_t slot)
{
    if (!config->jitter)
        return 0;
    return (ribbon_time)(rb_chance(config->seed, RB_CHANCE_JITTER, slot) %
                         (2 * config->jitter + 1)) -
           config->jitter;
}

static uint32_t track_key(uint32_t cylinder, uint32_t head)
{
    return cylinder * RB_MAX_HEADS + head;
}

static uint64_t sort_key(const ribbon_defect *defect)
{
    return (uint64_t)track_key(defect->cylinder, defect->head) << 16 | defect->byte;
}

/* How many factory defects sort before `key`. */
static size_t count_before(const struct rb_config *config, uint64_t key)
{
    size_t low = 0;
    for (size_t high = config->defect_count; low < high;) {
        size_t middle = (low + high) / 2;
        if (sort_key(&config->defects[middle]) < key)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

bool rb_defects_add(struct rb_config *config, ribbon_defect defect)
{
    if (config->defect_count == RB_MAX_DEFECTS)
        return false;
    size_t place = count_before(config, sort_key(&defect));
    for (size_t i = config->defect_count++; i > place; i--)
        config->defects[i] = config->defects[i - 1];
    config->defects[place] = defect;
    return true;
}

const ribbon_defect *rb_defects_of(const struct rb_config *config, struct rb_place place,
                                   size_t *count)
{
    uint64_t key = track_key(place.cylinder, place.head);
    size_t first = count_before(config, key << 16);
    *count = count_before(config, (key + 1) << 16) - first;
    return config->defects + first;
}

void rb_defects_generate(struct rb_config *config, uint32_t count)
{
    const struct rb_defect_limits *limits = &config->model->defects;
    uint32_t bytes = rb_track_data_bytes(config);
    uint32_t on_surface[RB_MAX_HEADS] = {0};
    /* The last cylinder stays clear too: the Wren keeps its record there. */
    int64_t cylinders = (int64_t)config->cylinders - limits->clean_cylinders - 1;
    for (uint32_t tries = count * 20; count > 0 && tries > 0 && cylinders > 0; tries--) {
        uint64_t r = rb_chance(config->seed, RB_CHANCE_DEFECT, tries);
        struct rb_place place = {limits->clean_cylinders +
                                     (uint32_t)(r >> 44) % (uint32_t)cylinders,
                                 (uint32_t)(r >> 32 & 0xfff) % config->heads};
        size_t already;
        rb_defects_of(config, place, &already);
        if (already || on_surface[place.head] == limits->per_surface)
            continue;
        uint32_t byte = CLEAR_BYTES + (uint32_t)(r >> 8 & 0xffffff) % (bytes - CLEAR_BYTES - 2);
        rb_defects_add(config,
                       (ribbon_defect){.cylinder = (uint16_t)place.cylinder,
                                       .head = (uint8_t)place.head,
                                       .byte = (uint16_t)byte,
                                       .bits = (uint16_t)(1 + (r & 0xff) % MAX_GENERATED_BITS)});
        on_surface[place.head]++;
        count--;
    }
}

static bool shows(const struct rb_drive *drive, const ribbon_defect *defect)
{
    const struct rb_view *view = &drive->view;
    bool cured = defect->cure && (view->cures & defect->cure) == defect->cure;
    return defect->bits && defect->cylinder == view->place.cylinder &&
           defect->head == view->place.head && !cured;
}

bool rb_flaws_possible(const struct rb_drive *drive)
{
    size_t count;
    rb_defects_of(drive->config, drive->view.place, &count);
    for (size_t i = 0; i < RIBBON_DEFECT_SLOTS; i++)
        count += shows(drive, &drive->defects[i]);
    return count > 0 || drive->faults[RIBBON_FAULT_SOFT_ERRORS];
}

struct window {
    int64_t slot, end;
    uint8_t *cells;
    uint32_t at;
};

/* Inverts those of the slots that are in the window. In MFM that too turns each bit over. */
static void spoil(const struct window *window, int64_t slot, int64_t count)
{
    int64_t from = rb_max(slot, window->slot);
    int64_t to = rb_min(slot + count, window->end);
    if (from < to)
        rb_bits_invert(window->cells, window->at + (size_t)(from - window->slot),
                       (size_t)(to - from));
}

static void apply_defects(const struct rb_drive *drive, const ribbon_defect *defects, size_t count,
                          uint32_t slots, const struct window *window)
{
    int64_t per_bit = rb_cells_per_bit(drive->config->model->bus);
    for (const ribbon_defect *defect = defects; defect < defects + count; defect++) {
        if (!shows(drive, defect))
            continue;
        int64_t place = defect->byte * per_bit * 8 * slots / drive->config->track_cells;
        /* From the turn before, in case it reaches across the index. */
        for (int64_t turn = window->slot / slots - 1; turn * slots < window->end; turn++)
            spoil(window, turn * slots + place, defect->bits * per_bit);
    }
}

/* Time is cut into stretches of N bits, and one bit of each goes wrong. */
static void apply_soft_errors(const struct rb_drive *drive, const struct window *window)
{
    int64_t per_bit = rb_cells_per_bit(drive->config->model->bus);
    int64_t bits = drive->faults[RIBBON_FAULT_SOFT_ERRORS];
    for (int64_t n = window->slot / per_bit / bits; n * bits * per_bit < window->end; n++) {
        uint64_t r = rb_chance(drive->config->seed, RB_CHANCE_SOFT_ERROR, (uint64_t)n);
        spoil(window, (n * bits + (int64_t)(r % (uint64_t)bits)) * per_bit, per_bit);
    }
}

void rb_flaws_apply(const struct rb_drive *drive, uint32_t slots, uint64_t slot, uint8_t *cells,
                    uint32_t at, uint32_t count)
{
    struct window window = {(int64_t)slot, (int64_t)slot + count, cells, at};
    size_t factory_count;
    const ribbon_defect *factory = rb_defects_of(drive->config, drive->view.place, &factory_count);
    apply_defects(drive, factory, factory_count, slots, &window);
    apply_defects(drive, drive->defects, RIBBON_DEFECT_SLOTS, slots, &window);
    if (drive->faults[RIBBON_FAULT_SOFT_ERRORS])
        apply_soft_errors(drive, &window);
}
