#include "media/sectors/findings.h"

#include "common/base/text.h"

#include <inttypes.h>
#include <stdlib.h>

enum { CYLINDERS, HEADS, SECTORS, AXES };

struct range {
    uint32_t kind;
    uint32_t first[AXES], last[AXES];
};

static const struct {
    const char *word, *text;
} kinds_told[] = {
#define X(name, text) {"unreadable", text},
    RIBBON_SECTOR_MAP(X)
#undef X
#define X(name, word, text) {word, text},
        RB_FINDING_MAP(X)
#undef X
};

static struct range *ranges_of(const struct rb_findings *findings, size_t *count)
{
    *count = findings->ranges.end / sizeof(struct range);
    return (void *)findings->ranges.memory;
}

/* Takes in the next range if the two make one along the axis. */
static bool join(struct range *range, const struct range *next, unsigned axis)
{
    for (unsigned i = 0; i < AXES; i++)
        if (i != axis && (range->first[i] != next->first[i] || range->last[i] != next->last[i]))
            return false;
    if (range->kind != next->kind || (uint64_t)range->last[axis] + 1 != next->first[axis])
        return false;
    range->last[axis] = next->last[axis];
    return true;
}

void rb_findings_add(struct rb_findings *findings, unsigned kind, struct rb_place place,
                     uint32_t sector)
{
    struct range next = {
        kind, {place.cylinder, place.head, sector}, {place.cylinder, place.head, sector}};
    size_t count;
    struct range *ranges = ranges_of(findings, &count);
    findings->counts[kind]++;
    if (!count || !join(&ranges[count - 1], &next, SECTORS))
        findings->failed |= !rb_buffer_append(&findings->ranges, &next, sizeof next);
}

void rb_findings_free(struct rb_findings *findings)
{
    rb_buffer_free(&findings->ranges);
}

uint64_t rb_findings_count(const struct rb_findings *findings, uint32_t kinds)
{
    uint64_t count = 0;
    for (unsigned kind = 0; kind < RB_FINDING_KINDS; kind++)
        count += kinds >> kind & 1 ? findings->counts[kind] : 0;
    return count;
}

/* Ranges that may join along an axis come together; with AXES, all are in order of place. */
static int compare(const void *left, const void *right, void *context)
{
    const struct range *a = left;
    const struct range *b = right;
    unsigned axis = *(const unsigned *)context;
    if (axis < AXES && a->kind != b->kind)
        return a->kind < b->kind ? -1 : 1;
    for (unsigned n = 1; n <= AXES; n++) {
        unsigned i = axis < AXES ? (axis + n) % AXES : n - 1;
        if (a->first[i] != b->first[i])
            return a->first[i] < b->first[i] ? -1 : 1;
        if (axis < AXES && a->last[i] != b->last[i])
            return a->last[i] < b->last[i] ? -1 : 1;
    }
    return (a->kind > b->kind) - (a->kind < b->kind);
}

static void gather(struct rb_findings *findings)
{
    static const unsigned axes[] = {SECTORS, CYLINDERS, HEADS, AXES};
    size_t count;
    struct range *ranges = ranges_of(findings, &count);
    for (size_t n = 0; n < RB_COUNT(axes) && count; n++) {
        unsigned axis = axes[n];
        size_t kept = 1;
        qsort_r(ranges, count, sizeof *ranges, compare, &axis);
        for (size_t i = 1; i < count; i++)
            if (axis == AXES || !join(&ranges[kept - 1], &ranges[i], axis))
                ranges[kept++] = ranges[i];
        count = kept;
    }
    findings->ranges.end = count * sizeof *ranges;
}

static void describe(const struct range *range, size_t places, char *line, size_t size)
{
    static const char *const names[] = {"cylinder", "head", "sector"};
    *line = '\0';
    rb_append(line, size, "%s:", kinds_told[range->kind].word);
    if (places)
        rb_append(line, size, " %zu more places within", places);
    for (unsigned i = 0; i < AXES && range->first[i] != RB_WHOLE_TRACK; i++) {
        rb_append(line, size, " %s%s %u", names[i], range->last[i] > range->first[i] ? "s" : "",
                  range->first[i]);
        if (range->last[i] > range->first[i])
            rb_append(line, size, "-%u", range->last[i]);
    }
    rb_append(line, size, ": %s", kinds_told[range->kind].text);
}

void rb_findings_tell(struct rb_findings *findings, uint32_t kinds, size_t most,
                      void (*tell)(void *context, const char *line), void *context)
{
    struct range rest[RB_FINDING_KINDS];
    size_t places[RB_FINDING_KINDS] = {0};
    char line[256];
    size_t count;
    gather(findings);
    const struct range *ranges = ranges_of(findings, &count);
    for (const struct range *range = ranges; count--; range++) {
        struct range *all = &rest[range->kind];
        if (!(kinds >> range->kind & 1))
            continue;
        if (most) {
            most--;
            describe(range, 0, line, sizeof line);
            tell(context, line);
            continue;
        }
        *all = places[range->kind]++ ? *all : *range;
        for (unsigned i = 0; i < AXES; i++) {
            all->first[i] = (uint32_t)rb_min(all->first[i], range->first[i]);
            all->last[i] = (uint32_t)rb_max(all->last[i], range->last[i]);
        }
    }
    for (unsigned kind = 0; kind < RB_FINDING_KINDS; kind++) {
        if (!places[kind])
            continue;
        describe(&rest[kind], places[kind] > 1 ? places[kind] : 0, line, sizeof line);
        tell(context, line);
    }
}

void rb_findings_sum_up(const struct rb_findings *findings, uint32_t kinds, char *text, size_t size)
{
    static const struct {
        uint32_t kinds;
        const char *text;
    } sums[] = {
        {RB_FOUND_BAD_SECTORS, "bad or missing sectors"},
        {RB_FOUND(UNKNOWN) | RB_FOUND(NOISE), "tracks of another format, or noise"},
        {RB_FOUND(ORPHAN) | RB_FOUND(STRAY) | RB_FOUND(OTHER_CODING), "parts of tracks"},
        {RB_FOUND(CLAIMED), "tracks that have the IDs of others"},
        {RB_FOUND(TWIN), "sectors that share a number"},
        {RB_FOUND(OUTSIDE), "sectors outside the layout"},
        {RB_FOUND(DELETED), "deleted-data marks"},
        {RB_FOUND(ODD_MARK), "data marks F9 or FA"},
        {RB_FOUND(MISFIT) | RB_FOUND(UNFIT) | RB_FOUND(UNEVEN), "tracks that do not fit"},
        {RB_FOUND(SEAM), "sectors across the index"},
    };
    for (size_t i = 0; i < RB_COUNT(sums); i++) {
        uint64_t count = rb_findings_count(findings, kinds & sums[i].kinds);
        if (count)
            rb_append(text, size, "%s%s (%" PRIu64 ")", *text ? "; " : "", sums[i].text, count);
    }
}
