/* ribbon image info: an image's geometry, layout and bad sectors. */
#include "tools/verbs/image.h"

#include "common/base/text.h"
#include "media/store/store.h"
#include "tools/json.h"

#include <inttypes.h>
#include <ribbon/controller.h>
#include <stdio.h>
#include <string.h>

struct totals {
    char layout[RB_LAYOUT_SIZE]; /* empty if there is none */
    uint64_t extra, blank_tracks, lost_tracks;
};

static struct totals totals_of(const struct rb_account *account)
{
    struct totals totals = {
        .lost_tracks = rb_findings_count(&account->findings, RB_FOUND(UNKNOWN) | RB_FOUND(NOISE) |
                                                                 RB_FOUND(NOISE_LEFT))};
    if (account->layout.scheme)
        rb_layout_format(&account->layout, totals.layout, sizeof totals.layout);
    for (size_t i = 0; i < (size_t)account->surface.cylinders * account->surface.heads; i++) {
        totals.extra += account->entries[i].outside + account->entries[i].spares;
        totals.blank_tracks += account->entries[i].kind <= RB_ENTRY_BLANK;
    }
    return totals;
}

static void print_json_line(void *count, const char *line)
{
    fputs((*(size_t *)count)++ ? ",\n  " : "\n  ", stdout);
    json_string(line);
}

static void print_bad_sectors(const struct rb_account *account)
{
    size_t count = 0;
    uint32_t heads = account->surface.heads;
    for (uint32_t i = 0; i < account->surface.cylinders * heads; i++) {
        const struct rb_entry *entry = &account->entries[i];
        for (const struct rb_kept *s = entry->sectors; s && s < entry->sectors + entry->count; s++)
            if (s->state != RIBBON_SECTOR_GOOD)
                printf("%s\n  {\"cylinder\": %u, \"head\": %u, \"sector\": %u, \"cause\": \"%s\"}",
                       count++ ? "," : "", i / heads, i % heads, s->number,
                       ribbon_sector_state_text(s->state));
    }
}

static void print_json(const struct rb_disk *disk, struct rb_account *account,
                       const struct totals *t)
{
    const struct rb_geometry *g = &disk->source.geometry;
    const uint64_t *counts = account->findings.counts;
    size_t lines = 0;
    putchar('{');
    json_field("file", disk->source.name);
    json_field("format", disk->format);
    json_field("base", strcmp(disk->format, "rbn") == 0 ? rb_store_base_path(disk->store) : NULL);
    json_field("cable", g->bus->name);
    json_field("model", disk->spec.config.model->name);
    json_field("layout", *t->layout ? t->layout : NULL);
    json_field("lost", disk->source.origin.lost ? disk->source.origin.lost : "");
    printf(
        "\"cylinders\": %u, \"heads\": %u, \"sectors\": %u, \"size\": %u, \"hard_sectors\": %u,\n",
        g->cylinders, g->heads, account->layout.sectors, account->layout.size,
        g->bus->removable ? g->marks : 0);
    printf(" \"good_sectors\": %" PRIu64 ", \"corrected_sectors\": %" PRIu64
           ", \"deleted_sectors\": %" PRIu64 ", \"extra_sectors\": %" PRIu64
           ", \"blank_tracks\": %" PRIu64 ", \"undecoded_tracks\": %" PRIu64 ",\n \"findings\": [",
           account->sectors - account->bad_sectors, counts[RB_FOUND_CORRECTED],
           counts[RB_FOUND_DELETED], t->extra, t->blank_tracks, t->lost_tracks);
    rb_findings_tell(&account->findings, UINT32_MAX, SIZE_MAX, print_json_line, &lines);
    fputs("],\n \"bad_sectors\": [", stdout);
    print_bad_sectors(account);
    puts("]}");
}

static void print_line(void *context, const char *line)
{
    (void)context;
    printf("  %s\n", line);
}

static void print_path(const char *label, const char *path)
{
    char printable[1024];
    rb_printable(printable, sizeof printable, path);
    printf("%-12s %s\n", label, printable);
}

static void print_text(const struct rb_disk *disk, struct rb_account *account,
                       const struct totals *t)
{
    const struct rb_geometry *g = &disk->source.geometry;
    print_path("file:", disk->source.name);
    printf("format:      %s\n", disk->format);
    if (strcmp(disk->format, "rbn") == 0 && rb_store_base_path(disk->store))
        print_path("base:", rb_store_base_path(disk->store));
    printf("geometry:    %u cylinders, %u head%s", g->cylinders, g->heads,
           g->heads == 1 ? "" : "s");
    if (g->bus->removable && g->marks)
        printf(", %u hard sectors", g->marks);
    printf("\nfits:        %s (%s)\n", disk->spec.config.model->name, g->bus->name);
    printf("layout:      %s\n", *t->layout ? t->layout : "none that is known");
    if (disk->source.origin.note && *disk->source.origin.note)
        print_path("note:", disk->source.origin.note);
    if (disk->source.origin.lost)
        printf("not kept:    %s\n", disk->source.origin.lost);
    printf("sectors:     %" PRIu64 " good, %" PRIu64 " marked deleted, %" PRIu64
           " outside the layout\n",
           account->sectors - account->bad_sectors, account->findings.counts[RB_FOUND_DELETED],
           t->extra);
    printf("blank:       %" PRIu64 " tracks\nundecoded:   %" PRIu64 " tracks\nbad sectors: %" PRIu64
           "\n",
           t->blank_tracks, t->lost_tracks, account->bad_sectors);
    rb_findings_tell(&account->findings, UINT32_MAX, RB_MOST_LINES, print_line, NULL);
}

ribbon_status image_info(struct invocation *call, struct rb_disk *disk)
{
    struct rb_account account = {0};
    ribbon_status status = rb_source_account(&disk->source, &account, &call->error);
    if (status == RIBBON_OK) {
        struct totals totals = totals_of(&account);
        (call->options[OPTION_JSON] ? print_json : print_text)(disk, &account, &totals);
    }
    rb_account_free(&account);
    return status;
}
