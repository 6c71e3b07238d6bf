#include "drives/cable_data.h"

#include "drives/family.h"
#include "drives/flaws.h"

#define CHUNK_CELLS 1024
#define JITTER_CELLS                                                                               \
    3 /* it is under one of the drive's own, and a track may have twice as many                    \
       */

/* The drives that take part in a transfer: the selected ones, or else the first, to clock cells. */
static unsigned find_talkers(struct rb_cable *cable, bool flux, struct rb_drive **drives)
{
    unsigned count = 0;
    for (unsigned i = 0; i < cable->count; i++)
        if (cable->drives[i].view.selected && !(flux && cable->drives[i].config->model->bus->nrz))
            drives[count++] = &cable->drives[i];
    if (count == 0 && cable->count > 0 && !flux)
        drives[count++] = &cable->drives[0];
    return count;
}

struct reading {
    unsigned count;
    struct rb_drive futures[RIBBON_MAX_DRIVES];
    struct rb_run runs[RIBBON_MAX_DRIVES];
};

static void read_cells(struct reading *r, uint64_t from, uint32_t count, uint8_t *cells)
{
    rb_channel_read(&r->futures[0], &r->runs[0], from, count, cells);
    for (unsigned i = 1; i < r->count; i++) {
        for (uint32_t done = 0; done < count; done += CHUNK_CELLS) {
            uint8_t chunk[CHUNK_CELLS / 8] = {0};
            uint32_t piece = (uint32_t)rb_min(count - done, CHUNK_CELLS);
            rb_channel_read(&r->futures[i], &r->runs[i], from + done, piece, chunk);
            for (size_t byte = 0; byte < rb_bits_size(piece); byte++)
                cells[done / 8 + byte] |= chunk[byte];
        }
    }
}

/* Lists the reversals after the event's stamp, up to and including the end of its duration. */
static void read_flux(struct reading *r, const struct rb_event *event, struct rb_result *result)
{
    const struct rb_config *config = r->futures[0].config;
    const struct rb_run *run = &r->runs[0];
    ribbon_time end = event->time + event->duration;
    ribbon_time last = event->time;
    /* Jitter can bring in a reversal from just outside, at either end. */
    for (unsigned i = 0; i < r->count && config->jitter; i++)
        r->runs[i].first -= (uint64_t)rb_min(JITTER_CELLS, (int64_t)r->runs[i].first);
    uint64_t total = rb_run_index(run, end) + 1 + (config->jitter ? JITTER_CELLS : 0);
    for (uint64_t from = 0; from < total && result->count < event->count; from += CHUNK_CELLS) {
        uint8_t chunk[CHUNK_CELLS / 8] = {0};
        uint32_t piece = (uint32_t)rb_min((int64_t)(total - from), CHUNK_CELLS);
        read_cells(r, from, piece, chunk);
        for (size_t i = 0; (i = rb_bits_find_one(chunk, i, piece)) < piece; i++) {
            ribbon_time time =
                rb_run_flux_time(run, from + i) + rb_jitter(config, run->first + from + i);
            if (time <= last || time > end)
                continue;
            result->intervals[result->count++] = (uint32_t)(time - last);
            last = time;
            if (result->count == event->count) {
                result->end = last;
                break;
            }
        }
    }
}

bool rb_cable_read(struct rb_cable *cable, const struct rb_event *event, struct rb_result *result)
{
    struct rb_drive *drives[RIBBON_MAX_DRIVES];
    struct reading r;
    bool flux = event->kind == RB_EVENT_READ_FLUX;
    unsigned count = r.count = find_talkers(cable, flux, drives);
    result->end += flux ? event->duration : 0;
    for (unsigned i = 0; i < count; i++) {
        rb_drive_fork(drives[i], &r.futures[i]);
        rb_drive_advance(&r.futures[i], event->time);
        if (!rb_run_begin(&r.runs[i], &r.futures[i], drives[i]->media, flux ? 0 : event->count,
                          result->end))
            return rb_result_missing(result, &r.futures[i]);
    }
    if (event->count == 0 || count == 0)
        return true;
    for (unsigned i = 0; i < count; i++) {
        const struct rb_view *view = &r.futures[i].view;
        if (view->read_rule)
            rb_drive_check(drives[i], view->read_rule, event->time,
                           view->read_since == RIBBON_NEVER ? 0 : event->time - view->read_since);
        rb_channel_check_lock(drives[i], &r.futures[i], &r.runs[i], event->count);
    }
    if (flux) {
        read_flux(&r, event, result);
        return true;
    }
    result->cells[(event->count - 1) / 8] = 0;
    read_cells(&r, 0, event->count, result->cells);
    result->count = event->count;
    result->end = rb_run_time(&r.runs[0], event->count);
    return true;
}

static void check_gate(struct rb_drive *drive, const struct rb_event *event)
{
    const struct rb_rule *rule = drive->config->model->family->data_needs_gate;
    if (!rule || !drive->view.selected || drive->lines & RIBBON_PIN(WRITE_GATE))
        return;
    if (event->kind == RB_EVENT_WRITE_FLUX ||
        rb_bits_find_one(event->cells, 0, event->count) < event->count)
        rb_drive_check(drive, rule, drive->now, 0);
}

bool rb_cable_write(struct rb_cable *cable, const struct rb_event *event, struct rb_result *result)
{
    struct rb_drive *drives[RIBBON_MAX_DRIVES];
    struct rb_run runs[RIBBON_MAX_DRIVES];
    bool flux = event->kind == RB_EVENT_WRITE_FLUX;
    unsigned count = find_talkers(cable, flux, drives);
    for (uint32_t i = 0; flux && i < event->count; i++)
        result->end += event->intervals[i];
    result->end += flux ? 0 : event->duration;
    if (event->count == 0 || count == 0)
        return true;
    for (unsigned i = 0; i < count && !flux; i++)
        rb_pen_end_flux(drives[i]);
    for (unsigned i = 0; i < count; i++)
        if (!rb_run_begin(&runs[i], drives[i], drives[i]->media, flux ? 0 : event->count,
                          result->end))
            return rb_result_missing(result, drives[i]);
    if (!flux && !event->duration)
        result->end = rb_run_time(&runs[0], event->count);
    for (unsigned i = 0; i < count; i++) {
        check_gate(drives[i], event);
        if (flux)
            rb_channel_write_flux(drives[i], &runs[i], event->intervals, event->count);
        else
            rb_channel_write_cells(drives[i], &runs[i], event->cells, event->count, result->end);
    }
    return true;
}
