#include "server/http/metrics.h"

#include "common/base/text.h"
#include "common/base/version.h"

#include <inttypes.h>
#include <stdlib.h>

static void begin(struct rb_prose *out, const char *name, const char *type, const char *help)
{
    type = type ? type : rb_has_suffix(name, "_total") ? "counter" : "gauge";
    rb_prose_add(out, "# HELP ribbon_%s %s\n# TYPE ribbon_%s %s\n", name, help, name, type);
}

static void add_single(struct rb_prose *out, const char *name, const char *help, uint64_t value)
{
    begin(out, name, NULL, help);
    rb_prose_add(out, "ribbon_%s %" PRIu64 "\n", name, value);
}

/* Each is a metric's name, its help, and its value for the message `d`. */
#define DRIVE_METRICS(X)                                                                           \
    X(leases, "Cables that have the drive.", d->holders)                                           \
    X(waiters, "Cables that queue for the drive.", d->waiting)                                     \
    X(unsaved_tracks, "Written tracks that are yet to reach its file.", d->unsaved)                \
    X(cannot_save, "1 if its writes cannot be saved.", *d->cannot_save != 0)                       \
    X(cannot_read, "1 if its base has changed or gone, or a track is damaged.",                    \
      *d->cannot_read != 0)                                                                        \
    X(attaches_total, "Times that it has been attached.", d->attaches)                             \
    X(seeks_total, "Its seeks.", d->seeks)                                                         \
    X(read_bytes_total, "Track bytes read from it.", d->cells_read / (d->nrz ? 8 : 16))            \
    X(written_bytes_total, "Track bytes written to it.", d->cells_written / (d->nrz ? 8 : 16))     \
    X(timing_reports_total, "Timing rules that its controllers have broken.", d->timing_reports)

enum {
#define X(name, help, value) METRIC_##name,
    DRIVE_METRICS(X)
#undef X
        METRIC_COUNT
};

struct row {
    char label[2 * MAX_NAME + 1];
    uint64_t values[METRIC_COUNT];
};

/* A name has no control characters. */
static void fill_row(struct row *row, const pb_drive *d)
{
    *row = (struct row){"",
                        {
#define X(name, help, value) (value),
                            DRIVE_METRICS(X)
#undef X
                        }};
    char *to = row->label;
    for (const char *from = d->name; *from; *to++ = *from++)
        if (*from == '"' || *from == '\\')
            *to++ = '\\';
}

static void add_drives(struct rb_prose *out, const struct service *service)
{
    static const struct {
        const char *name, *help;
    } metrics[] = {
#define X(name, help, value) {"drive_" #name, help},
        DRIVE_METRICS(X)
#undef X
    };
    const struct pool *pool = service->pool;
    struct row *rows = calloc(pool->count + 1, sizeof *rows);
    struct rb_arena arena = {0};
    size_t count = 0;
    for (size_t i = 0; rows && i < pool->count && !arena.failed; i++) {
        rb_arena_reset(&arena);
        const struct drive *drive = pool->drives[i];
        const pb_drive *message =
            drive_is_listed(drive) ? describe_listed(&arena, service, drive) : NULL;
        if (message)
            fill_row(&rows[count++], message);
    }
    out->failed |= !rows || arena.failed;
    add_single(out, "drives", "Drives that the server has.", count);
    for (size_t m = 0; m < METRIC_COUNT; m++) {
        begin(out, metrics[m].name, NULL, metrics[m].help);
        for (size_t i = 0; i < count; i++)
            rb_prose_add(out, "ribbon_%s{drive=\"%s\"} %" PRIu64 "\n", metrics[m].name,
                         rows[i].label, rows[i].values[m]);
    }
    rb_arena_free(&arena);
    free(rows);
}

static void add_saves(struct rb_prose *out, const struct tally *tally)
{
    uint64_t count = 0;
    begin(out, "save_duration_seconds", "histogram",
          "How long each save of a drive's tracks took.");
    for (size_t i = 0; i < SAVE_BUCKETS; i++)
        rb_prose_add(out, "ribbon_save_duration_seconds_bucket{le=\"%g\"} %" PRIu64 "\n",
                     (double)tally_save_limit(i) / 1e9, count += tally->saves[i]);
    count += tally->saves[SAVE_BUCKETS];
    rb_prose_add(out, "ribbon_save_duration_seconds_bucket{le=\"+Inf\"} %" PRIu64 "\n", count);
    rb_prose_add(out, "ribbon_save_duration_seconds_sum %.6f\n", (double)tally->save_time / 1e9);
    rb_prose_add(out, "ribbon_save_duration_seconds_count %" PRIu64 "\n", count);
    add_single(out, "save_failures_total", "Saves that failed, and were to be tried again.",
               tally->failed_saves);
}

void metrics_write(const struct network *network, struct rb_prose *out)
{
    static const char *const reasons[] = {
#define X(name, text) text,
        REFUSAL_MAP(X)
#undef X
    };
    const struct tally *tally = &network->service->pool->tally;
    const struct rb_list *queue = &network->service->waiters;
    uint64_t waiters = 0;
    for (const struct rb_list *link = queue->next; link != queue; link = link->next)
        waiters++;
    begin(out, "build_info", NULL, "The server's release.");
    rb_prose_put(out, "ribbon_build_info{version=\"" RB_VERSION "\"} 1\n");
    add_single(out, "connections", "Open connections, other than for HTTP.",
               network->connection_count);
    add_single(out, "waiters", "Cables that queue for drives.", waiters);
    add_single(out, "received_bytes_total", "Bytes that those connections brought.",
               tally->received);
    add_single(out, "sent_bytes_total", "Bytes that were sent on them.", tally->sent);
    begin(out, "refusals_total", NULL, "Clients and requests that were refused.");
    for (size_t i = 0; i < REFUSAL_COUNT; i++)
        rb_prose_add(out, "ribbon_refusals_total{reason=\"%s\"} %" PRIu64 "\n", reasons[i],
                     tally->refusals[i]);
    add_saves(out, tally);
    add_drives(out, network->service);
}
