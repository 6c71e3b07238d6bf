#include "media/sectors/layout.h"

#include "common/base/options.h"
#include "common/base/text.h"

#include <stdio.h>
#include <string.h>

static const struct {
    const char *key;
    size_t offset;
    uint32_t min, max;
} keys[] = {
    {"cylinders", offsetof(struct rb_layout, cylinders), 1, RB_MAX_CYLINDERS},
    {"heads", offsetof(struct rb_layout, heads), 1, RB_MAX_HEADS},
    {"sectors", offsetof(struct rb_layout, sectors), 1, RB_MAX_SECTORS},
    {"size", offsetof(struct rb_layout, size), 128, RB_MAX_SECTOR_SIZE},
    {"first", offsetof(struct rb_layout, first), 0, 255},
    {"interleave", offsetof(struct rb_layout, interleave), 1, RB_MAX_SECTORS},
};

const struct rb_scheme *rb_scheme_find(const char *name)
{
    const struct rb_scheme *scheme;
    for (size_t i = 0; (scheme = rb_scheme_at(i)); i++)
        if (rb_same_word(name, scheme->name))
            break;
    return scheme;
}

const struct rb_bus *rb_bus_named(const char *name)
{
    for (size_t i = 0; name && rb_scheme_at(i); i++)
        if (strcmp(rb_scheme_at(i)->bus->name, name) == 0)
            return rb_scheme_at(i)->bus;
    return NULL;
}

static ribbon_status take_scheme(struct rb_layout *layout, const char *name, struct rb_error *error)
{
    char known[640] = "";
    if ((layout->scheme = rb_scheme_find(name)))
        return RIBBON_OK;
    for (size_t i = 0; rb_scheme_at(i); i++)
        rb_append_item(known, sizeof known, rb_scheme_at(i)->name);
    return rb_fail(error, RIBBON_ERR_INVALID, "unknown layout '%s'; the layouts are %s", name,
                   known);
}

static ribbon_status take(void *context, const char *key, const char *value, struct rb_error *error)
{
    if (!key)
        return take_scheme(context, value, error);
    char known[128] = "";
    for (size_t i = 0; i < RB_COUNT(keys); i++) {
        uint32_t *field = (uint32_t *)((char *)context + keys[i].offset);
        if (rb_same_word(key, keys[i].key))
            return *field != RB_UNSET
                       ? rb_fail(error, RIBBON_ERR_INVALID, "%s= is given twice", keys[i].key)
                       : rb_option_number(key, value, keys[i].min, keys[i].max, field, error);
        rb_append_item(known, sizeof known, keys[i].key);
    }
    return rb_fail(error, RIBBON_ERR_INVALID, "unknown layout option '%s'; a layout takes %s", key,
                   known);
}

static void default_to(uint32_t *field, uint32_t value)
{
    if (*field == RB_UNSET)
        *field = value;
}

ribbon_status rb_layout_parse(struct rb_layout *layout, const char *text, struct rb_error *error)
{
    *layout =
        (struct rb_layout){NULL, RB_UNSET, RB_UNSET, RB_UNSET, RB_UNSET, RB_UNSET, RB_UNSET, 0};
    RB_TRY(rb_options_parse(text, take, layout, error));
    const struct rb_scheme *named = layout->scheme;
    if (named->same_as) {
        default_to(&layout->first, named->default_first);
        default_to(&layout->size, named->default_size);
        if (layout->size <= named->max_size)
            default_to(&layout->sectors, named->default_sectors[rb_size_code(layout->size)]);
        layout->scheme = rb_scheme_find(named->same_as);
    }
    uint32_t size = layout->size;
    if (size != RB_UNSET && (size & (size - 1) || size > layout->scheme->max_size))
        return rb_fail(error, RIBBON_ERR_INVALID, "size=%u: %s has powers of two from 128 to %u",
                       size, layout->scheme->name, layout->scheme->max_size);
    return RIBBON_OK;
}

static ribbon_status check_cable(const struct rb_scheme *scheme, const struct rb_surface *surface,
                                 struct rb_error *error)
{
    char suitable[512] = "";
    if (strcmp(scheme->bus->name, surface->cable) == 0)
        return RIBBON_OK;
    for (size_t i = 0; rb_scheme_at(i); i++)
        if (strcmp(rb_scheme_at(i)->bus->name, surface->cable) == 0)
            rb_append_item(suitable, sizeof suitable, rb_scheme_at(i)->name);
    return rb_fail(error, RIBBON_ERR_INVALID,
                   "the layout %s is for %s drives, but %s is a %s drive, which takes %s",
                   scheme->name, scheme->bus->name, surface->name, surface->cable, suitable);
}

/* NRZ sectors lie at the drive's marks, or else share the track equally. */
static ribbon_status place_sectors(struct rb_layout *layout, const struct rb_surface *surface,
                                   struct rb_error *error)
{
    const struct rb_scheme *scheme = layout->scheme;
    uint32_t overhead = rb_scheme_overhead(scheme) + scheme->gap3;
    uint32_t room = surface->track_cells / 8 - scheme->gap1;
    uint32_t size = surface->mark_pitch ? scheme->max_size : scheme->default_size;
    while (surface->mark_pitch && size > 128 && size + overhead > surface->mark_pitch)
        size /= 2;
    default_to(&layout->size, size);
    uint32_t needed = layout->size + overhead;
    if (surface->mark_pitch && surface->mark_pitch < needed)
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "%s sectors of %u bytes need sector_length=%u, but %s has %u", scheme->name,
                       layout->size, (needed + 15) / 16 * 16, surface->name, surface->mark_pitch);
    uint32_t most = room / (surface->mark_pitch ? surface->mark_pitch : needed);
    default_to(&layout->sectors, most);
    if (layout->sectors > most || most == 0)
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "%u sectors of %u bytes do not fit on a track of %s; %u do", layout->sectors,
                       layout->size, surface->name, most);
    layout->pitch = surface->mark_pitch ? surface->mark_pitch : room / layout->sectors;
    return RIBBON_OK;
}

/* Those past 40 or 80 are a diskette's spare ones. */
static uint32_t usual_cylinders(const struct rb_scheme *scheme, uint32_t cylinders)
{
    uint32_t spare = cylinders % RB_DISKETTE_TRACKS;
    return scheme->bus->removable && cylinders > spare && spare <= 4 ? cylinders - spare
                                                                     : cylinders;
}

static uint32_t usual_sectors(const struct rb_scheme *scheme, uint32_t size, uint32_t track_cells)
{
    const uint8_t *table = track_cells >= RB_DENSE_AT_300_RPM   ? scheme->at_300_rpm
                           : track_cells >= RB_DENSE_AT_360_RPM ? scheme->at_360_rpm
                                                                : scheme->default_sectors;
    uint8_t code = rb_size_code(size);
    return table[code] ? table[code] : scheme->default_sectors[code];
}

static ribbon_status check_numbers(const struct rb_layout *layout, struct rb_error *error)
{
    const struct rb_scheme *scheme = layout->scheme;
    uint32_t cylinders =
        rb_scheme_range(scheme, RB_ID_CYLINDER) + !!(scheme->quirks & RB_OWN_CYLINDER);
    uint32_t heads = scheme->bus->removable ? 2 : rb_scheme_range(scheme, RB_ID_HEAD);
    uint32_t sectors = rb_scheme_range(scheme, RB_ID_SECTOR);
    uint32_t sides = scheme->quirks & RB_RUN_ON ? layout->heads : 1;
    if (sectors > 1 && (layout->cylinders > cylinders || layout->heads > heads))
        return rb_fail(error, RIBBON_ERR_INVALID, "%s can number only %u cylinders and %u heads",
                       scheme->name, cylinders, heads);
    sectors = sectors > 1 ? sectors : 256;
    if (layout->first + layout->sectors * sides > sectors)
        return rb_fail(error, RIBBON_ERR_INVALID, "first=%u with sectors=%u goes past sector %u",
                       layout->first, layout->sectors, sectors - 1);
    return RIBBON_OK;
}

ribbon_status rb_layout_complete(struct rb_layout *layout, const struct rb_surface *surface,
                                 struct rb_error *error)
{
    const struct rb_scheme *scheme = layout->scheme;
    RB_TRY(check_cable(scheme, surface, error));
    if (scheme->coding == RB_NRZ)
        RB_TRY(place_sectors(layout, surface, error));
    default_to(&layout->cylinders, usual_cylinders(scheme, surface->cylinders));
    default_to(&layout->heads, surface->heads);
    default_to(&layout->size, scheme->default_size);
    default_to(&layout->sectors, usual_sectors(scheme, layout->size, surface->track_cells));
    default_to(&layout->first, scheme->default_first);
    default_to(&layout->interleave, 1);
    if (layout->cylinders > surface->cylinders || layout->heads > surface->heads)
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "the layout has %u cylinders and %u heads, but %s has %u and %u",
                       layout->cylinders, layout->heads, surface->name, surface->cylinders,
                       surface->heads);
    return check_numbers(layout, error);
}

void rb_layout_format(const struct rb_layout *layout, char *text, size_t size)
{
    snprintf(text, size, "%s,cylinders=%u,heads=%u,sectors=%u,size=%u,first=%u",
             layout->scheme->name, layout->cylinders, layout->heads, layout->sectors, layout->size,
             layout->first);
    if (layout->interleave != 1)
        rb_append(text, size, ",interleave=%u", layout->interleave);
}

struct rb_place rb_layout_place(const struct rb_layout *layout, uint32_t index)
{
    if (!(layout->scheme->quirks & RB_OUT_AND_BACK))
        return (struct rb_place){index / layout->heads, index % layout->heads};
    uint32_t head = index / layout->cylinders;
    return (struct rb_place){head ? 2 * layout->cylinders - 1 - index : index, head};
}

uint32_t rb_layout_index(const struct rb_layout *layout, struct rb_place place)
{
    if (!(layout->scheme->quirks & RB_OUT_AND_BACK))
        return place.cylinder * layout->heads + place.head;
    return place.head ? 2 * layout->cylinders - 1 - place.cylinder : place.cylinder;
}

void rb_layout_order(const struct rb_layout *layout, uint8_t order[RB_MAX_SECTORS])
{
    bool taken[RB_MAX_SECTORS] = {0};
    uint32_t place = 0;
    for (uint32_t sector = 0; sector < layout->sectors; sector++) {
        while (taken[place])
            place = (place + 1) % layout->sectors;
        taken[place] = true;
        order[place] = (uint8_t)sector;
        place = (place + layout->interleave) % layout->sectors;
    }
}
