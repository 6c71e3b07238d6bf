#include "server/pool/tally.h"

#include <stdio.h>
#include <time.h>

ribbon_time tally_save_limit(size_t bucket)
{
    static const int limits[SAVE_BUCKETS] = {1, 5, 25, 100, 250, 1000, 5000, 30000};
    return ms(limits[bucket]);
}

void tally_save(struct tally *tally, ribbon_time duration, bool failed)
{
    size_t bucket = 0;
    while (bucket < SAVE_BUCKETS && duration > tally_save_limit(bucket))
        bucket++;
    tally->saves[bucket]++;
    tally->save_time += duration;
    tally->failed_saves += failed;
}

void tally_refusal(struct tally *tally, ribbon_status status)
{
    tally->refusals[status == RIBBON_ERR_DENIED  ? REFUSED_RIGHTS
                    : status == RIBBON_ERR_BUSY  ? REFUSED_BUSY
                    : status == RIBBON_ERR_LIMIT ? REFUSED_LIMIT
                                                 : REFUSED_REQUEST]++;
}

void tally_report(struct tally *tally, const char *drive, const char *holder,
                  const struct rb_breach *breach)
{
    struct report *report = &tally->reports[tally->report_count++ % KEPT_REPORTS];
    report->when = time(NULL);
    report->breach = *breach;
    snprintf(report->drive, sizeof report->drive, "%s", drive);
    snprintf(report->holder, sizeof report->holder, "%s", holder);
}
