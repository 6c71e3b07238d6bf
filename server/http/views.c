#include "server/http/views.h"

#include "common/base/text.h"
#include "common/spec/drive_json.h"
#include "common/spec/names.h"
#include "proto/drive_message.h"
#include "server/http/metrics.h"

#include <inttypes.h>

enum { OK = 200, UNAVAILABLE = 503 };

static unsigned write_page(const struct network *network, struct rb_prose *body)
{
    static const uint8_t page[] = {
#include "ribbon_page.h"
    };
    (void)network;
    body->failed = !rb_buffer_append(&body->bytes, page, sizeof page);
    return OK;
}

static unsigned write_drives(const struct network *network, struct rb_prose *body)
{
    const struct pool *pool = network->service->pool;
    struct rb_arena arena = {0};
    size_t count = 0;
    for (size_t i = 0; i < pool->count && !body->failed; i++) {
        if (!drive_is_listed(pool->drives[i]))
            continue;
        rb_arena_reset(&arena);
        const pb_drive *message = describe_listed(&arena, network->service, pool->drives[i]);
        ribbon_drive_info info =
            arena.failed ? (ribbon_drive_info){0} : rb_drive_info(&arena, message);
        body->failed = arena.failed;
        if (!body->failed)
            rb_json_drive(body, &count, &info);
    }
    rb_arena_free(&arena);
    rb_json_end_array(body, count);
    return OK;
}

static unsigned write_timing(const struct network *network, struct rb_prose *body)
{
    const struct tally *tally = &network->service->pool->tally;
    size_t count = 0;
    while (count < KEPT_REPORTS && count < tally->report_count) {
        const struct report *report =
            &tally->reports[(tally->report_count - 1 - count) % KEPT_REPORTS];
        struct rb_breach_text text;
        char when[RB_DATE_SIZE];
        rb_breach_describe(&report->breach, &text);
        rb_format_date(when, report->when);
        rb_json_next_object(body, &count);
        rb_json_field(body, "when", when);
        rb_json_field(body, "drive", report->drive);
        rb_json_field(body, "holder", report->holder);
        rb_json_field(body, "rule", report->breach.rule->name);
        rb_json_field(body, "subject", report->breach.rule->what);
        rb_json_field(body, "measured", text.measured);
        rb_json_field(body, "required", text.required);
        rb_json_field(body, "source", text.source);
        rb_prose_add(body, "\"time\": %" PRId64 "}", report->breach.time);
    }
    rb_json_end_array(body, count);
    return OK;
}

static unsigned write_health(const struct network *network, struct rb_prose *body)
{
    const struct pool *pool = network->service->pool;
    unsigned status = OK;
    for (size_t i = 0; i < pool->count; i++) {
        const struct drive *drive = pool->drives[i];
        const char *cause = drive->medium ? health_cannot_save(drive->medium) : NULL;
        if (cause) {
            rb_prose_add(body, "drive %s cannot save: %s\n", drive->name, cause);
            status = UNAVAILABLE;
        }
    }
    rb_prose_put(body, status == OK ? "ok\n" : "");
    return status;
}

static unsigned write_metrics(const struct network *network, struct rb_prose *body)
{
    metrics_write(network, body);
    return OK;
}

const struct view views[VIEW_COUNT] = {
    {"/", "text/html; charset=utf-8", write_page},
    {"/api/drives", "application/json", write_drives},
    {"/api/timing", "application/json", write_timing},
    {"/healthz", "text/plain; charset=utf-8", write_health},
    {"/metrics", "text/plain; version=0.0.4; charset=utf-8", write_metrics},
};
