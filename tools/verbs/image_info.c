/* ribbon image info: an image's geometry, layout and bad sectors. */
#include "tools/verbs/image.h"

#include "common/base/buffer.h"
#include "common/base/text.h"
#include "media/store/store.h"
#include "tools/json.h"

#include <inttypes.h>
#include <ribbon/controller.h>
#include <stdio.h>
#include <string.h>

#define MAX_LISTED 100 /* bad sectors; --json has them all */

struct bad_sector {
    struct rb_place place;
    uint32_t number;
    ribbon_sector_state state;
};

struct report {
    char layout[RB_LAYOUT_SIZE]; /* empty if there is none */
    uint64_t good, deleted, extra, blank_tracks;
    struct rb_buffer bad;
};

static ribbon_status survey_track(struct rb_source *disk, struct rb_place place, struct report *r,
                                  struct rb_error *error)
{
    const struct rb_layout *layout = &disk->codec.layout;
    ribbon_sector_state states[RB_MAX_SECTORS];
    struct rb_survey survey;
    RB_TRY(rb_source_read_sectors(disk, place, NULL, states, &survey, error));
    bool own = disk->scan->count;
    r->extra += survey.elsewhere + survey.unlisted;
    if (!own && disk->geometry.bus->removable)
        rb_scan_diskette(disk->scan, &disk->track);
    r->extra += own ? 0 : disk->scan->count;
    r->blank_tracks += !disk->scan->count;
    for (size_t i = 0; i < disk->scan->count; i++)
        r->deleted += disk->scan->seen[i].sector.deleted;
    /* A track of the other density is not this layout's, and none the worse for that. */
    if (place.cylinder >= layout->cylinders || place.head >= layout->heads ||
        (!own && disk->scan->count))
        return RIBBON_OK;
    for (uint32_t i = 0; i < layout->sectors; i++) {
        struct bad_sector bad = {place, layout->first + i, states[i]};
        if (states[i] == RIBBON_SECTOR_GOOD)
            r->good++;
        else if (!rb_buffer_append(&r->bad, &bad, sizeof bad))
            return rb_no_memory(error);
    }
    return RIBBON_OK;
}

static ribbon_status survey_disk(struct rb_source *disk, struct report *r, struct rb_error *error)
{
    ribbon_status status = rb_source_find_layout(disk, error);
    if (status != RIBBON_OK)
        return status == RIBBON_ERR_SECTOR ? RIBBON_OK : status;
    rb_layout_format(&disk->codec.layout, r->layout, sizeof r->layout);
    for (uint32_t i = 0, heads = disk->geometry.heads; i < disk->geometry.cylinders * heads; i++)
        RB_TRY(survey_track(disk, (struct rb_place){i / heads, i % heads}, r, error));
    return RIBBON_OK;
}

static void print_json(const struct rb_disk *disk, const struct report *r,
                       const struct bad_sector *bad, size_t count)
{
    const struct rb_geometry *g = &disk->source.geometry;
    const struct rb_layout *layout = &disk->source.codec.layout;
    putchar('{');
    json_field("file", disk->source.name);
    json_field("format", disk->format);
    json_field("base", strcmp(disk->format, "rbn") == 0 ? rb_store_base_path(disk->store) : NULL);
    json_field("cable", g->bus->name);
    json_field("model", disk->spec.config.model->name);
    json_field("layout", *r->layout ? r->layout : NULL);
    printf(
        "\"cylinders\": %u, \"heads\": %u, \"sectors\": %u, \"size\": %u, \"hard_sectors\": %u,\n",
        g->cylinders, g->heads, layout->sectors, layout->size, g->bus->removable ? g->marks : 0);
    printf(" \"good_sectors\": %" PRIu64 ", \"deleted_sectors\": %" PRIu64
           ", \"extra_sectors\": %" PRIu64 ", \"blank_tracks\": %" PRIu64 ", \"bad_sectors\": [",
           r->good, r->deleted, r->extra, r->blank_tracks);
    for (size_t i = 0; i < count; i++)
        printf("%s\n  {\"cylinder\": %u, \"head\": %u, \"sector\": %u, \"cause\": \"%s\"}",
               i ? "," : "", bad[i].place.cylinder, bad[i].place.head, bad[i].number,
               ribbon_sector_state_text(bad[i].state));
    puts("]}");
}

static void print_path(const char *label, const char *path)
{
    char printable[1024];
    rb_printable(printable, sizeof printable, path);
    printf("%-12s %s\n", label, printable);
}

static void print_text(const struct rb_disk *disk, const struct report *r,
                       const struct bad_sector *bad, size_t count)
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
    printf("layout:      %s\n", *r->layout ? r->layout : "none that is known");
    if (!*r->layout)
        return;
    printf("sectors:     %" PRIu64 " good, %" PRIu64 " marked deleted, %" PRIu64
           " outside the layout\n",
           r->good, r->deleted, r->extra);
    printf("blank:       %" PRIu64 " tracks\nbad sectors: %zu\n", r->blank_tracks, count);
    for (size_t i = 0; i < count && i < MAX_LISTED; i++)
        printf("  cylinder %u head %u sector %u: %s\n", bad[i].place.cylinder, bad[i].place.head,
               bad[i].number, ribbon_sector_state_text(bad[i].state));
    if (count > MAX_LISTED)
        printf("  and %zu more, which --json lists\n", count - MAX_LISTED);
}

ribbon_status image_info(struct invocation *call, struct rb_disk *disk)
{
    struct report report = {0};
    ribbon_status status = survey_disk(&disk->source, &report, &call->error);
    if (status == RIBBON_OK)
        (call->options[OPTION_JSON] ? print_json
                                    : print_text)(disk, &report, (const void *)report.bad.memory,
                                                  report.bad.end / sizeof(struct bad_sector));
    rb_buffer_free(&report.bad);
    return status;
}
