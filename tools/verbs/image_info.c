/* ribbon image info: an image's geometry, layout and bad sectors. */
#include "tools/verbs/image.h"

#include "common/base/text.h"
#include "media/store/store.h"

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

struct lines {
    struct rb_prose *out;
    size_t count;
};

static void add_line(void *context, const char *line)
{
    struct lines *lines = context;
    rb_prose_put(lines->out, lines->count++ ? ",\n  " : "\n  ");
    rb_json_string(lines->out, line);
}

static void add_bad_sectors(struct rb_prose *out, const struct rb_account *account)
{
    size_t count = 0;
    uint32_t heads = account->surface.heads;
    for (uint32_t i = 0; i < account->surface.cylinders * heads; i++) {
        const struct rb_entry *entry = &account->entries[i];
        for (const struct rb_kept *s = entry->sectors; s && s < entry->sectors + entry->count; s++)
            if (s->state != RIBBON_SECTOR_GOOD)
                rb_prose_add(
                    out,
                    "%s\n  {\"cylinder\": %u, \"head\": %u, \"sector\": %u, \"cause\": \"%s\"}",
                    count++ ? "," : "", i / heads, i % heads, s->number,
                    ribbon_sector_state_text(s->state));
    }
}

static void add_json(struct rb_prose *out, const struct rb_disk *disk, struct rb_account *account,
                     const struct totals *t)
{
    const struct rb_geometry *g = &disk->source.geometry;
    const uint64_t *counts = account->findings.counts;
    struct lines lines = {out, 0};
    rb_prose_put(out, "{");
    rb_json_field(out, "file", disk->source.name);
    rb_json_field(out, "format", disk->format);
    rb_json_field(out, "base", disk->is_rbn ? rb_store_base_path(disk->store) : NULL);
    rb_json_field(out, "cable", g->bus->name);
    rb_json_field(out, "model", disk->spec.config.model->name);
    rb_json_field(out, "layout", *t->layout ? t->layout : NULL);
    rb_json_field(out, "lost", disk->source.origin.lost ? disk->source.origin.lost : "");
    rb_prose_add(
        out,
        "\"cylinders\": %u, \"heads\": %u, \"sectors\": %u, \"size\": %u, \"hard_sectors\": %u,\n",
        g->cylinders, g->heads, account->layout.sectors, account->layout.size,
        g->bus->removable ? g->marks : 0);
    rb_prose_add(out,
                 " \"good_sectors\": %" PRIu64 ", \"corrected_sectors\": %" PRIu64
                 ", \"deleted_sectors\": %" PRIu64 ", \"extra_sectors\": %" PRIu64
                 ", \"blank_tracks\": %" PRIu64 ", \"undecoded_tracks\": %" PRIu64
                 ",\n \"findings\": [",
                 account->sectors - account->bad_sectors, counts[RB_FOUND_CORRECTED],
                 counts[RB_FOUND_DELETED], t->extra, t->blank_tracks, t->lost_tracks);
    rb_findings_tell(&account->findings, UINT32_MAX, SIZE_MAX, add_line, &lines);
    rb_prose_put(out, "],\n \"bad_sectors\": [");
    add_bad_sectors(out, account);
    rb_prose_put(out, "]}\n");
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
    if (disk->is_rbn && rb_store_base_path(disk->store))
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
    struct rb_prose json = {0};
    if (status == RIBBON_OK) {
        struct totals totals = totals_of(&account);
        if (call->options[OPTION_JSON])
            add_json(&json, disk, &account, &totals);
        else
            print_text(disk, &account, &totals);
    }
    rb_account_free(&account);
    return print_prose(call, &json, status);
}
