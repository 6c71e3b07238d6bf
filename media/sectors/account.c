#include "media/sectors/account.h"

#include <inttypes.h>
#include <stdlib.h>

/* A diskette that is formatted to 35 cylinders may have been imaged to 42. */
#define SPARE_CYLINDERS 7

static size_t entry_count(const struct rb_account *account)
{
    return (size_t)account->surface.cylinders * account->surface.heads;
}

static struct rb_place place_of(const struct rb_account *account, size_t index)
{
    return (struct rb_place){(uint32_t)index / account->surface.heads,
                             (uint32_t)index % account->surface.heads};
}

ribbon_status rb_account_open(struct rb_account *account, struct rb_error *error)
{
    if ((account->given = account->layout.scheme)) {
        account->surface.cylinders =
            (uint32_t)rb_max(account->surface.cylinders, account->layout.cylinders);
        account->surface.heads = (uint32_t)rb_max(account->surface.heads, account->layout.heads);
    }
    account->scan = rb_scan_new();
    account->entries = calloc(entry_count(account), sizeof *account->entries);
    if (!account->scan || !account->entries)
        return rb_no_memory(error);
    account->scan->corrects =
        account->correction ? account->correction == RB_CORRECT : !account->given;
    return RIBBON_OK;
}

void rb_account_free(struct rb_account *account)
{
    for (size_t i = 0; account->entries && i < entry_count(account); i++)
        free(account->entries[i].sectors);
    rb_shelf_free(&account->data);
    free(account->entries);
    free(account->scan);
    rb_findings_free(&account->findings);
}

static void find_if(struct rb_account *account, bool found, unsigned kind, struct rb_place place)
{
    if (found)
        rb_findings_add(&account->findings, kind, place, RB_WHOLE_TRACK);
}

/* A track that is lost whole is named once, and not for each sector that it may have had. */
static void audit_sectors(struct rb_account *account, struct rb_place place, bool named)
{
    const struct rb_entry *entry = rb_entry_at(account, place);
    struct rb_findings *findings = &account->findings;
    for (const struct rb_kept *s = entry->sectors; s && s < entry->sectors + entry->count; s++) {
        account->sectors++;
        account->bad_sectors += s->state != RIBBON_SECTOR_GOOD;
        if (s->state != RIBBON_SECTOR_GOOD && !named)
            rb_findings_add(findings, s->state, place, s->number);
        if (s->corrected)
            rb_findings_add(findings, RB_FOUND_CORRECTED, place, s->number);
        if (s->twin)
            rb_findings_add(findings, RB_FOUND_TWIN, place, s->number);
        if (s->mark)
            rb_findings_add(findings,
                            s->mark == RB_DELETED_MARK ? RB_FOUND_DELETED : RB_FOUND_ODD_MARK,
                            place, s->number);
    }
}

/* A diskette's IDs may say anything. On a hard disk, the track that belongs here may be missing. */
static bool claims_another(const struct rb_account *account, const struct rb_entry *entry)
{
    struct rb_place named = {entry->sample.cylinder, entry->sample.head};
    if (account->bus->removable || named.cylinder >= account->surface.cylinders ||
        named.head >= account->surface.heads)
        return false;
    const struct rb_entry *other = rb_entry_at(account, named);
    return other->kind == RB_ENTRY_SECTORS && !other->elsewhere;
}

static void audit_shape(struct rb_account *account, struct rb_place place)
{
    const struct rb_layout *layout = &account->layout;
    const struct rb_entry *entry = rb_entry_at(account, place);
    uint32_t found = 0;
    bool fits = entry->count == layout->sectors;
    bool alike = entry->scheme->coding == layout->scheme->coding;
    for (uint32_t i = 0; i < entry->count; i++) {
        found += entry->sectors[i].state != RIBBON_SECTOR_MISSING;
        fits &= entry->sectors[i].size == layout->size;
        alike &= entry->sectors[i].number == rb_first_sector(layout, place.head) + i;
    }
    find_if(account, entry->fields > found, RB_FOUND_ORPHAN, place);
    /* In a file that has a place for every sector, the missing ones tell of that flux already. */
    bool unread = found == entry->count ? entry->stray
                                        : !account->put && entry->scarred && entry->fields <= found;
    find_if(account, unread && !entry->other_coding, RB_FOUND_STRAY, place);
    find_if(account, entry->elsewhere,
            claims_another(account, entry) ? RB_FOUND_CLAIMED : RB_FOUND_ELSEWHERE, place);
    find_if(account, entry->count && !(fits && alike),
            account->uniform && !fits ? RB_FOUND_MISFIT : RB_FOUND_OTHER_FORMAT, place);
}

static bool is_spare(const struct rb_account *account, struct rb_place place)
{
    const struct rb_layout *layout = &account->layout;
    return account->bus->removable &&
           (place.head >= layout->heads ||
            account->surface.cylinders - layout->cylinders <= SPARE_CYLINDERS);
}

static void audit(struct rb_account *account, struct rb_place place)
{
    const struct rb_entry *entry = rb_entry_at(account, place);
    bool covered = rb_account_covers(account, place);
    bool noise = entry->kind == RB_ENTRY_NOISE;
    bool unused = account->layout.scheme && !covered;
    bool lost = entry->kind == RB_ENTRY_UNKNOWN || (noise && !(unused && account->bus->removable));
    find_if(account, lost, noise ? RB_FOUND_NOISE : RB_FOUND_UNKNOWN, place);
    find_if(account, noise && !lost, RB_FOUND_NOISE_LEFT, place);
    find_if(account, entry->kind == RB_ENTRY_BLANK && unused && !is_spare(account, place),
            RB_FOUND_BLANK_LEFT, place);
    audit_sectors(account, place, lost);
    if (entry->kind != RB_ENTRY_SECTORS)
        return;
    find_if(account, entry->other_coding, RB_FOUND_OTHER_CODING, place);
    find_if(account, entry->outside, RB_FOUND_OUTSIDE, place);
    find_if(account, entry->spares, RB_FOUND_SPARE, place);
    if (covered)
        audit_shape(account, place);
}

static ribbon_status put_track(struct rb_account *account, const struct rb_entry *entry,
                               struct rb_error *error)
{
    static const uint8_t zeros[RB_MAX_SECTOR_SIZE * 2];
    size_t left =
        account->uniform ? (size_t)account->layout.sectors * account->layout.size : SIZE_MAX;
    for (uint32_t i = 0; i < entry->count || (account->uniform && left); i++) {
        const struct rb_kept *sector = i < entry->count ? &entry->sectors[i] : NULL;
        size_t size = sector ? sector->size : sizeof zeros;
        const uint8_t *data = sector && sector->data ? sector->data : zeros;
        /* Those that lie together go out together. */
        while (sector && i + 1 < entry->count && entry->sectors[i + 1].data == data + size)
            size += entry->sectors[++i].size;
        size = size < left ? size : left;
        RB_TRY(account->put(account->writer, data, size, error));
        left -= size;
    }
    return RIBBON_OK;
}

static ribbon_status close_track(struct rb_account *account, struct rb_place place,
                                 struct rb_error *error)
{
    audit(account, place);
    if (account->short_of_memory || account->findings.failed)
        return rb_no_memory(error);
    return account->put && rb_account_covers(account, place)
               ? put_track(account, rb_entry_at(account, place), error)
               : RIBBON_OK;
}

/* With a layout that is given, each track can go out as soon as it has been read. */
static ribbon_status run_layout(struct rb_account *account, struct rb_error *error)
{
    const struct rb_layout *layout = &account->layout;
    for (uint32_t i = 0; i < layout->cylinders * layout->heads; i++) {
        struct rb_place place = rb_layout_place(layout, i);
        RB_TRY(account->read(account->reader, account, place, error));
        for (uint32_t n = 0; n < layout->sectors; n++)
            rb_entry_expect(account, rb_entry_at(account, place),
                            rb_first_sector(layout, place.head) + n, layout->size);
        RB_TRY(close_track(account, place, error));
        rb_shelf_clear(&account->data);
    }
    for (size_t i = 0; i < entry_count(account) && account->whole; i++) {
        if (rb_account_covers(account, place_of(account, i)))
            continue;
        RB_TRY(account->read(account->reader, account, place_of(account, i), error));
        RB_TRY(close_track(account, place_of(account, i), error));
    }
    return RIBBON_OK;
}

ribbon_status rb_account_run(struct rb_account *account, struct rb_error *error)
{
    if (account->given)
        return run_layout(account, error);
    for (size_t i = 0; i < entry_count(account); i++)
        RB_TRY(account->read(account->reader, account, place_of(account, i), error));
    rb_account_settle(account);
    for (size_t i = 0; i < entry_count(account); i++)
        RB_TRY(close_track(account, place_of(account, i), error));
    return RIBBON_OK;
}

ribbon_status rb_account_needs_layout(const struct rb_account *account, struct rb_error *error)
{
    size_t recorded = 0;
    if (account->layout.scheme)
        return RIBBON_OK;
    for (size_t i = 0; account->entries && i < entry_count(account); i++)
        recorded += account->entries[i].kind >= RB_ENTRY_UNKNOWN;
    if (!recorded && !account->bus->nrz)
        return rb_fail(error, RIBBON_ERR_SECTOR,
                       "%s has no sectors of a known layout: it is unformatted, or has a fault",
                       account->surface.name);
    return rb_fail(error, RIBBON_ERR_SECTOR,
                   "%s has no sectors of a known layout: it %shas another controller's format, or "
                   "a fault; a .rbn file keeps any tracks as they are",
                   account->surface.name, recorded ? "" : "is unformatted, or ");
}
