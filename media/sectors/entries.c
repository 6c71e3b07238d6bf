/* Entering what was read of each track in the account. */
#include "media/sectors/account.h"

#include <stdlib.h>
#include <string.h>

#define FLAW_RECORD 3072 /* bits from INDEX, within which a Wren's ends */

#define MORE_SECTORS 32

/* Makes it, as missing, if there is none yet. NULL if memory is short. */
static struct rb_kept *sector_numbered(struct rb_account *account, struct rb_entry *entry,
                                       uint32_t number, uint32_t size)
{
    uint32_t at = entry->count;
    while (at > 0 && entry->sectors[at - 1].number >= number)
        at--;
    if (at < entry->count && entry->sectors[at].number == number)
        return &entry->sectors[at];
    if (entry->count % MORE_SECTORS == 0) {
        struct rb_kept *more =
            realloc(entry->sectors, (entry->count + MORE_SECTORS) * sizeof *more);
        if ((account->short_of_memory |= !more))
            return NULL;
        entry->sectors = more;
    }
    memmove(entry->sectors + at + 1, entry->sectors + at,
            (entry->count++ - at) * sizeof *entry->sectors);
    entry->sectors[at] = (struct rb_kept){number, size, .state = RIBBON_SECTOR_MISSING};
    return &entry->sectors[at];
}

void rb_entry_expect(struct rb_account *account, struct rb_entry *entry, uint32_t number,
                     uint32_t size)
{
    sector_numbered(account, entry, number, size);
}

/* Data that needed no correction is the better for it. */
static struct rb_kept *keep(struct rb_account *account, struct rb_entry *entry, struct rb_kept new,
                            const uint8_t *data)
{
    struct rb_kept *old = sector_numbered(account, entry, new.number, new.size);
    if (!old || new.state * 2 + new.corrected >= old->state * 2 + old->corrected)
        return old;
    new.twin = old->twin;
    if (account->put && data && new.state <= RIBBON_SECTOR_BAD_DATA &&
        (account->short_of_memory |= !(new.data = rb_shelf_put(&account->data, data, new.size))))
        return old;
    *old = new;
    return old;
}

static bool has_twin(const struct rb_scan *scan, const struct rb_seen *seen)
{
    const struct rb_sector *own = &seen->sector;
    for (const struct rb_seen *other = scan->seen; other < seen; other++)
        if (other->sector.id.sector == own->id.sector && own->data && other->sector.data &&
            (other->sector.id.size != own->id.size ||
             memcmp(other->sector.data, own->data, own->id.size) != 0))
            return true;
    return false;
}

static struct rb_kept kept_from(const struct rb_scan *scan, const struct rb_seen *seen)
{
    const struct rb_sector *sector = &seen->sector;
    uint64_t end =
        seen->end +
        (sector->no_data ? sector->id.size * rb_cells_per_byte(scan->scheme->coding) : 0);
    return (struct rb_kept){sector->id.sector,
                            sector->id.size,
                            .from = (uint32_t)((uint64_t)seen->start * RB_ARC / scan->length),
                            .to = (uint32_t)(end * RB_ARC / scan->length),
                            .state = sector->no_data         ? RIBBON_SECTOR_NO_DATA
                                     : sector->bad_data      ? RIBBON_SECTOR_BAD_DATA
                                     : sector->id.marked_bad ? RIBBON_SECTOR_MARKED_BAD
                                                             : RIBBON_SECTOR_GOOD,
                            .mark = scan->scheme->bus->removable ? sector->mark : 0,
                            .corrected = seen->corrected};
}

/* Returns whether the sector is one of the layout's. */
static bool fit_to_layout(const struct rb_layout *layout, struct rb_place place,
                          struct rb_kept *kept)
{
    if (kept->size != layout->size)
        kept->state = RIBBON_SECTOR_WRONG_SIZE;
    kept->size = layout->size;
    return place.cylinder < layout->cylinders && place.head < layout->heads &&
           kept->number - rb_first_sector(layout, place.head) < layout->sectors;
}

static void take_seen(struct rb_account *account, struct rb_place place, struct rb_entry *entry)
{
    const struct rb_scan *scan = account->scan;
    uint32_t spares = 0;
    uint32_t outside = 0;
    uint32_t repeats = 0;
    for (const struct rb_seen *seen = scan->seen; seen < scan->seen + scan->count; seen++) {
        const struct rb_sector_id *id = &seen->sector.id;
        struct rb_kept kept = kept_from(scan, seen);
        bool here = rb_id_is_at(scan->scheme, id, place);
        bool listed =
            account->given ? here && fit_to_layout(&account->layout, place, &kept) : !id->spare;
        spares += !listed && id->spare;
        outside += !listed && !id->spare;
        if (!listed)
            continue;
        entry->elsewhere |= !here;
        entry->sample = *id;
        struct rb_kept *sector = keep(account, entry, kept, seen->sector.data);
        if (sector)
            sector->twin |= has_twin(scan, seen);
        for (const struct rb_seen *other = scan->seen; other < seen; other++)
            repeats += other->sector.id.sector == id->sector;
    }
    entry->spares = (uint32_t)rb_max(entry->spares, spares);
    entry->outside = outside;
    entry->fields = (uint32_t)rb_max(entry->fields, (int64_t)scan->count + scan->orphans - spares -
                                                        outside - repeats);
}

void rb_account_scan(struct rb_account *account, struct rb_place place,
                     const struct rb_track *track)
{
    if (account->given)
        rb_scan_as(account->scan, &account->layout, place, track);
    else
        rb_scan_any(account->scan, account->bus, place, track);
}

bool rb_account_take(struct rb_account *account, struct rb_place place)
{
    const struct rb_scan *scan = account->scan;
    struct rb_entry *entry = rb_entry_at(account, place);
    bool first = entry->kind != RB_ENTRY_SECTORS;
    entry->other_coding |= scan->other_coding;
    /* Soft errors cannot hide every ID of a track. */
    if (!scan->count)
        return true;
    entry->kind = RB_ENTRY_SECTORS;
    entry->scheme = first ? scan->scheme : entry->scheme;
    entry->scarred = scan->scarred && (first || entry->scarred);
    entry->stray = scan->stray && (first || entry->stray);
    take_seen(account, place, entry);
    for (uint32_t i = 0; i < entry->count; i++)
        if (entry->sectors[i].state > RIBBON_SECTOR_MARKED_BAD || entry->sectors[i].corrected)
            return false;
    return account->given ? entry->count == account->layout.sectors
                          : entry->count >= entry->fields && !entry->scarred;
}

void rb_account_take_sectors(struct rb_account *account, struct rb_place place, const uint8_t *data,
                             const ribbon_sector_state *states)
{
    const struct rb_layout *layout = &account->layout;
    struct rb_entry *entry = rb_entry_at(account, place);
    entry->scheme = layout->scheme;
    for (uint32_t i = 0; i < layout->sectors; i++) {
        if (states[i] == RIBBON_SECTOR_MISSING)
            continue;
        entry->kind = RB_ENTRY_SECTORS;
        keep(account, entry,
             (struct rb_kept){rb_first_sector(layout, place.head) + i, layout->size,
                              .state = (uint8_t)states[i]},
             data + (size_t)i * layout->size);
    }
}

void rb_account_judge(struct rb_account *account, struct rb_place place,
                      const struct rb_track *track)
{
    static const enum rb_entry_kind kinds[] = {[RB_BLANK] = RB_ENTRY_BLANK,
                                               [RB_NOISE] = RB_ENTRY_NOISE,
                                               [RB_RECORDING] = RB_ENTRY_UNKNOWN};
    struct rb_entry *entry = rb_entry_at(account, place);
    /* One sector alone on an NRZ track is the factory's flaw record, if nothing follows it. */
    if (account->bus->nrz && !entry->count && entry->outside == 1 && account->layout.sectors > 1)
        *entry = (struct rb_entry){
            .kind = rb_nrz_has_data(track->cells, FLAW_RECORD, track->count, 1) ? RB_ENTRY_UNKNOWN
                                                                                : RB_ENTRY_BLANK};
    else if (entry->kind != RB_ENTRY_SECTORS)
        entry->kind = kinds[rb_flux_kind_of(track, account->bus->nrz)];
}
