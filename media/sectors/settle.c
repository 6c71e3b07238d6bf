/*
 * Working out, for a disk whose layout nobody has given, which sectors each track ought to have.
 * A track is taken as it is, unless other tracks or its own scars show that it has lost some.
 */
#include "media/sectors/account.h"

#include <stdlib.h>
#include <string.h>

/* The fewest cylinders in a row that may have been formatted unlike the rest */
#define ZONE 4

/* The sectors that some tracks have. */
struct format {
    uint64_t numbers[4];
    uint32_t size; /* of most of them */
    enum rb_coding coding;
    uint32_t tracks, sound_tracks;
    uint32_t on_head[RB_MAX_HEADS];
};

struct census {
    struct rb_account *account;
    size_t entries;
    struct rb_buffer formats;
    uint32_t *format_of; /* for each entry with sectors, an index */
};

static bool has(const struct format *format, uint32_t number)
{
    return number < 256 && format->numbers[number / 64] >> number % 64 & 1;
}

static uint32_t count_of(const struct format *format)
{
    uint32_t count = 0;
    for (size_t i = 0; i < RB_COUNT(format->numbers); i++)
        count += (uint32_t)__builtin_popcountll(format->numbers[i]);
    return count;
}

static uint32_t first_of(const struct format *format)
{
    uint32_t number = 0;
    while (number < 255 && !has(format, number))
        number++;
    return number;
}

static bool includes(const struct format *large, const struct format *small)
{
    for (size_t i = 0; i < RB_COUNT(large->numbers); i++)
        if (small->numbers[i] & ~large->numbers[i])
            return false;
    return large->size == small->size && large->coding == small->coding;
}

static struct format *formats_of(const struct census *c, size_t *count)
{
    *count = c->formats.end / sizeof(struct format);
    return (void *)c->formats.memory;
}

static bool is_damaged(const struct rb_entry *entry)
{
    return entry->scarred || entry->fields > entry->count;
}

static bool count_entry(struct census *c, size_t index)
{
    const struct rb_entry *entry = &c->account->entries[index];
    struct format own = {.size = entry->sectors[entry->count / 2].size,
                         .coding = entry->scheme->coding};
    for (const struct rb_kept *s = entry->sectors;
         s < entry->sectors + entry->count && s->number < 256; s++)
        own.numbers[s->number / 64] |= UINT64_C(1) << s->number % 64;
    size_t count;
    size_t at = 0;
    const struct format *known = formats_of(c, &count);
    while (at < count && !(includes(&known[at], &own) && includes(&own, &known[at])))
        at++;
    if (at == count && !rb_buffer_append(&c->formats, &own, sizeof own))
        return false;
    struct format *format = &formats_of(c, &count)[c->format_of[index] = (uint32_t)at];
    format->tracks++;
    format->sound_tracks += !is_damaged(entry);
    format->on_head[index % c->account->surface.heads]++;
    return true;
}

static bool take_census(struct census *c)
{
    rb_buffer_free(&c->formats);
    for (size_t i = 0; i < c->entries; i++)
        if (c->account->entries[i].count && !count_entry(c, i))
            return false;
    return true;
}

static bool is_on_every_head(const struct census *c, size_t index)
{
    size_t heads = c->account->surface.heads;
    for (size_t i = index - index % heads; i < index - index % heads + heads; i++)
        if (c->account->entries[i].count && c->format_of[i] != c->format_of[index])
            return false;
    return true;
}

/*
 * Whether a track with fewer sectors than others was formatted so. A scratch looks the same, but
 * is on one side, or has fuller tracks at both its ends.
 */
static bool is_in_zone(const struct census *c, size_t index)
{
    const struct rb_entry *entries = c->account->entries;
    size_t heads = c->account->surface.heads;
    size_t count;
    const struct format *formats = formats_of(c, &count);
    size_t run = 1;
    int fuller_ends = 0;
    for (int way = 0; way < 2; way++) {
        size_t i = index;
        while ((i = way ? i + heads : i - heads) < c->entries && entries[i].count &&
               c->format_of[i] == c->format_of[index] && !is_damaged(&entries[i]))
            run++;
        fuller_ends += i < c->entries && entries[i].count &&
                       includes(&formats[c->format_of[i]], &formats[c->format_of[index]]);
    }
    return run > 1 && run >= (size_t)rb_min(ZONE, c->account->layout.cylinders) &&
           (fuller_ends == 0 || (fuller_ends == 1 && is_on_every_head(c, index)));
}

/* The commonest format that has all of the track's sectors and more; or NULL. */
static const struct format *fuller_than(const struct census *c, const struct format *own)
{
    size_t count;
    const struct format *formats = formats_of(c, &count);
    const struct format *best = NULL;
    for (const struct format *f = formats; f < formats + count; f++)
        if (f != own && includes(f, own) && (!best || f->tracks > best->tracks))
            best = f;
    return best;
}

static void expect_format(struct rb_account *account, struct rb_entry *entry,
                          const struct format *format)
{
    for (uint32_t number = 0; number < 256; number++)
        if (has(format, number))
            rb_entry_expect(account, entry, number, format->size);
}

static void mend(const struct census *c, size_t index)
{
    size_t count;
    struct rb_entry *entry = &c->account->entries[index];
    const struct format *own = &formats_of(c, &count)[c->format_of[index]];
    const struct format *fuller = count > 1 ? fuller_than(c, own) : NULL;
    uint32_t first = entry->sectors[0].number;
    uint32_t span = entry->sectors[entry->count - 1].number + 1 - first;
    bool damaged = is_damaged(entry);
    bool gaps = span > entry->count && span < 2 * entry->count;
    /* A block that is marked as spare has left its number to the next track. */
    bool slipped = entry->spares && rb_scheme_range(entry->scheme, RB_ID_BLOCK) > 1 && !damaged;
    if (fuller && !slipped &&
        (damaged || (gaps && fuller->tracks > 1) ||
         (fuller->tracks >= own->tracks && !is_in_zone(c, index))))
        expect_format(c->account, entry, fuller);
    else if (gaps && (own->tracks == 1 || !own->sound_tracks))
        for (uint32_t number = first; number < first + span; number++)
            rb_entry_expect(c->account, entry, number, own->size);
    /* Data fields that are left over had their numbers at one end or the other. */
    for (uint32_t n = entry->count;
         !own->sound_tracks && n < entry->fields && !c->account->short_of_memory; n++) {
        first = entry->sectors[0].number;
        rb_entry_expect(c->account, entry,
                        first > 1 && first < 4 ? first - 1
                                               : entry->sectors[entry->count - 1].number + 1,
                        own->size);
    }
}

/* The commonest format on a head, or on any; of two, the one that holds more. */
static const struct format *usual(const struct census *c, uint32_t head)
{
    size_t count;
    const struct format *formats = formats_of(c, &count);
    const struct format *best = NULL;
    uint64_t most = 0;
    for (const struct format *f = formats; f < formats + count; f++) {
        uint64_t on_head = head < RB_MAX_HEADS ? f->on_head[head] : 0;
        uint64_t votes = on_head << 40 | (uint64_t)f->tracks << 16 | count_of(f) * f->size / 128;
        best = votes > most ? f : best;
        most = votes > most ? votes : most;
    }
    return best;
}

/* Numbers of blocks become those on their track. Past a slipped sector, the first is taken as 0. */
static void renumber_blocks(const struct census *c)
{
    uint32_t most = 1;
    for (size_t i = 0; i < c->entries; i++)
        if (c->account->entries[i].count &&
            rb_scheme_range(c->account->entries[i].scheme, RB_ID_BLOCK) > 1)
            most = (uint32_t)rb_max(most, c->account->entries[i].count);
    for (struct rb_entry *e = c->account->entries; e < c->account->entries + c->entries; e++) {
        if (!e->count || rb_scheme_range(e->scheme, RB_ID_BLOCK) == 1)
            continue;
        uint32_t base = e->sectors[0].number;
        if (!e->spares && base / most == e->sectors[e->count - 1].number / most)
            base -= base % most;
        for (uint32_t i = 0; i < e->count; i++)
            e->sectors[i].number -= base;
    }
}

static bool would_write_the_same(const struct rb_scheme *scheme, const struct rb_entry *entry)
{
    const struct rb_scheme *own = entry->scheme;
    uint8_t ids[2][RB_MAX_ID_SIZE] = {0};
    rb_id_make(&(struct rb_layout){.scheme = scheme}, &entry->sample, ids[0]);
    rb_id_make(&(struct rb_layout){.scheme = own}, &entry->sample, ids[1]);
    return scheme->id->size == own->id->size && memcmp(ids[0], ids[1], sizeof ids[0]) == 0 &&
           scheme->id_check == own->id_check && scheme->data_check == own->data_check &&
           scheme->data_mark == own->data_mark && scheme->quirks == own->quirks &&
           scheme->coding == own->coding && scheme->unchecked == own->unchecked;
}

/* Some schemes differ only on high cylinders or heads, and the one that suits most tracks wins. */
static const struct rb_scheme *usual_scheme(const struct census *c, const struct format *format)
{
    const struct rb_scheme *best = NULL;
    size_t most = 0;
    size_t count;
    const struct format *formats = formats_of(c, &count);
    for (size_t n = 0; rb_scheme_at(n); n++) {
        const struct rb_scheme *scheme = rb_scheme_at(n);
        size_t own = 0;
        size_t votes = 0;
        for (size_t i = 0; i < c->entries; i++)
            own += c->account->entries[i].count && c->account->entries[i].scheme == scheme;
        for (size_t i = 0; i < c->entries && own; i++) {
            const struct rb_entry *entry = &c->account->entries[i];
            votes += entry->count && &formats[c->format_of[i]] == format &&
                     (entry->scheme == scheme || would_write_the_same(scheme, entry));
        }
        best = votes > most ? scheme : best;
        most = votes > most ? votes : most;
    }
    return best;
}

/* On a diskette, noise does not make a side or a cylinder one that is in use. */
static void measure(const struct census *c)
{
    struct rb_account *account = c->account;
    account->layout = (struct rb_layout){.interleave = 1};
    for (size_t i = 0; i < c->entries; i++) {
        if (account->entries[i].kind <
            (account->bus->removable ? RB_ENTRY_UNKNOWN : RB_ENTRY_NOISE))
            continue;
        account->layout.cylinders = (uint32_t)(i / account->surface.heads + 1);
        account->layout.heads =
            (uint32_t)rb_max(account->layout.heads, (int64_t)(i % account->surface.heads + 1));
    }
}

static void describe(const struct census *c)
{
    struct rb_layout *layout = &c->account->layout;
    const struct format *format = usual(c, RB_MAX_HEADS);
    const struct format *back = usual(c, 1);
    const struct rb_scheme *kaypro = rb_scheme_find("kaypro");
    layout->scheme = usual_scheme(c, format);
    layout->size = format->size;
    layout->first = first_of(format);
    layout->sectors = count_of(format);
    if (layout->scheme->bus == kaypro->bus && layout->size == kaypro->default_size &&
        back->coding == RB_MFM && first_of(back) == layout->first + layout->sectors)
        layout->scheme = kaypro;
}

static bool settle(struct census *c)
{
    struct rb_account *account = c->account;
    uint32_t heads = account->surface.heads;
    measure(c);
    renumber_blocks(c);
    if (!c->format_of || !take_census(c))
        return false;
    if (!c->formats.end)
        return true;
    for (size_t i = 0; i < c->entries; i++)
        if (account->entries[i].count)
            mend(c, i);
    if (!take_census(c))
        return false;
    describe(c);
    for (size_t i = 0; i < c->entries; i++)
        if (!account->entries[i].count &&
            rb_account_covers(account, (struct rb_place){(uint32_t)i / heads, (uint32_t)i % heads}))
            expect_format(account, &account->entries[i], usual(c, (uint32_t)i % heads));
    return true;
}

void rb_account_settle(struct rb_account *account)
{
    struct census c = {account,
                       .entries = (size_t)account->surface.cylinders * account->surface.heads};
    c.format_of = calloc(c.entries, sizeof *c.format_of);
    account->short_of_memory |= !settle(&c);
    rb_buffer_free(&c.formats);
    free(c.format_of);
}
