#include "client_lib/predict/cache.h"

#include "proto/cells.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define MIN_LINES 8
#define WARM_TRACKS 96
/* To reach no further than the link calls for keeps the lines in the processor's cache. */
#define LEAST_REACH 24
#define QUICKEST_CYLINDER us(200)
#define SPARE_LINES 3 /* for the last cylinder, and a seek that goes astray */

bool rb_line_claim(struct rb_line *line)
{
    int empty = RB_LINE_EMPTY;
    return atomic_compare_exchange_strong(&line->state, &empty, RB_LINE_LOADING);
}

static bool is_being_written(const struct rb_line *line)
{
    for (uint32_t head = 0; head < line->cache->config.heads; head++)
        if (line->tracks[head].changed)
            return true;
    return false;
}

static size_t track_size(const struct rb_cache *cache)
{
    return (rb_track_size(&cache->config) + 63) / 64 * 64;
}

static void free_shelf(struct rb_cache *cache, struct rb_cache_shelf *shelf)
{
    shelf->next = atomic_load(&cache->free_shelves);
    while (!atomic_compare_exchange_weak(&cache->free_shelves, &shelf->next, shelf))
        continue;
}

/* There are as many as lines. */
static void take_shelf(struct rb_cache *cache, struct rb_line *line)
{
    line->shelf = atomic_load(&cache->free_shelves);
    while (!atomic_compare_exchange_weak(&cache->free_shelves, &line->shelf, line->shelf->next))
        continue;
    for (uint32_t head = 0; head < cache->config.heads; head++)
        line->tracks[head].cells = line->shelf->cells + head * track_size(cache);
}

static void vacate(struct rb_cache *cache, struct rb_line *line)
{
    if (line->shelf)
        free_shelf(cache, line->shelf);
    line->shelf = NULL;
    if (atomic_exchange(&line->state, RB_LINE_EMPTY) == RB_LINE_READY)
        atomic_fetch_sub(&cache->ready_count, 1);
    if (cache->whole)
        return;
    if (cache->by_cylinder[line->cylinder] == line)
        cache->by_cylinder[line->cylinder] = NULL;
    rb_list_remove(&line->link);
    rb_list_append(cache->by_age.next, &line->link);
}

/* A LOADING line for a cylinder that has none, or NULL. */
static struct rb_line *take_line(struct rb_cache *cache, uint32_t cylinder)
{
    if (cache->whole)
        return rb_line_claim(&cache->lines[cylinder]) ? &cache->lines[cylinder] : NULL;
    if (cache->by_cylinder[cylinder])
        return NULL;
    for (struct rb_list *link = cache->by_age.next; link != &cache->by_age; link = link->next) {
        struct rb_line *line = RB_OWNER(link, struct rb_line, link);
        int state = atomic_load(&line->state);
        if (state == RB_LINE_LOADING ||
            (state == RB_LINE_READY &&
             (line->cylinder == cache->current || is_being_written(line))))
            continue;
        vacate(cache, line);
        atomic_store(&line->state, RB_LINE_LOADING);
        line->cylinder = cylinder;
        cache->by_cylinder[cylinder] = line;
        rb_list_append(&cache->by_age, &line->link);
        return line;
    }
    return NULL;
}

static void recall_scout(struct rb_cache *cache)
{
    struct rb_line *line = atomic_exchange(&cache->scout, NULL);
    if (line)
        vacate(cache, line);
}

void rb_cache_clear(struct rb_cache *cache)
{
    recall_scout(cache);
    for (size_t i = 0; i < cache->line_count; i++)
        vacate(cache, &cache->lines[i]);
    cache->current = cache->aim = RB_MAX_CYLINDERS;
}

void rb_cache_aim(struct rb_cache *cache, uint32_t cylinder)
{
    if (cylinder == cache->aim)
        return;
    cache->aim = cylinder;
    recall_scout(cache);
    struct rb_line *line = take_line(cache, cylinder);
    if (!line)
        return;
    atomic_fetch_add(&cache->scout_moves, 1);
    atomic_store(&cache->scout, line);
}

/* Returns false if the cylinder is neither here nor on its way. */
static bool ask(struct rb_cache *cache, uint32_t cylinder)
{
    struct rb_line *line = take_line(cache, cylinder);
    if (line && !cache->request(cache->context, line)) {
        vacate(cache, line);
        return false;
    }
    return cache->by_cylinder[cylinder] != NULL;
}

static bool is_expected(const struct rb_cache *cache, uint32_t cylinder)
{
    return cylinder >= cache->expected_from && cylinder < cache->expected_until;
}

static void read_ahead(struct rb_cache *cache)
{
    int64_t limit = is_expected(cache, cache->current)
                        ? rb_min(cache->current + cache->reach, cache->expected_until)
                        : cache->current + 1 + cache->ahead;
    cache->asked_until = (uint32_t)rb_max(cache->asked_until, cache->current + 1);
    while (cache->asked_until < rb_min(limit, cache->config.cylinders) &&
           ask(cache, cache->asked_until))
        cache->asked_until++;
    atomic_store(&cache->streaming,
                 is_expected(cache, cache->current) && cache->asked_until < cache->expected_until);
}

void rb_cache_expect(struct rb_cache *cache, uint32_t first, uint32_t count)
{
    cache->expected_from = first;
    cache->expected_until = (uint32_t)rb_min((int64_t)first + count, cache->config.cylinders);
    if (is_expected(cache, cache->current))
        read_ahead(cache);
}

/* Reading ahead starts with the second cylinder in a row, or with a first use of cylinder 0. A jump
 * ends it. */
static void move_to(struct rb_cache *cache, uint32_t cylinder)
{
    bool in_order = cylinder == cache->current + 1;
    /* What has been left behind makes room. A read that spans a seek may still need the last one.
     */
    struct rb_line *left =
        in_order && is_expected(cache, cylinder) && is_expected(cache, cylinder - 2)
            ? cache->by_cylinder[cylinder - 2]
            : NULL;
    if (left && rb_line_ready(left) && !is_being_written(left))
        vacate(cache, left);
    in_order |= cache->current == RB_MAX_CYLINDERS && cylinder == 0;
    cache->current = cylinder;
    cache->ahead = in_order ? (uint32_t)rb_max(cache->ahead, 1) : 0;
    cache->asked_until = in_order ? cache->asked_until : 0;
    if (cache->by_cylinder[cylinder])
        rb_list_append(&cache->by_age, &cache->by_cylinder[cylinder]->link);
}

struct rb_line *rb_cache_demand(struct rb_cache *cache, uint32_t cylinder)
{
    if (cylinder != cache->current)
        move_to(cache, cylinder);
    recall_scout(cache);
    if (!ask(cache, cylinder))
        return NULL;
    /* Having to wait shows that it was not far enough ahead. */
    cache->ahead = (uint32_t)rb_min((int64_t)cache->ahead * 3, (int64_t)cache->line_count / 2 - 1);
    read_ahead(cache);
    return cache->by_cylinder[cylinder];
}

static struct rb_track *find(void *context, struct rb_place place)
{
    struct rb_cache *cache = context;
    struct rb_line *line = cache->by_cylinder[place.cylinder];
    if (!line || !rb_line_ready(line) || line->unreadable >> place.head & 1)
        return NULL;
    if (place.cylinder != cache->current) {
        move_to(cache, place.cylinder);
        read_ahead(cache);
    }
    return &line->tracks[place.head];
}

static void written(void *context, struct rb_place place)
{
    struct rb_cache *cache = context;
    struct rb_line *line = cache->by_cylinder[place.cylinder];
    line->blank &= ~((uint32_t)line->tracks[place.head].changed << place.head);
    line->tracks[place.head].changed = false;
}

/* One call costs less than a fault for each page. Older kernels refuse it, which does no harm. */
static void populate(uint8_t *cells, uint32_t count)
{
#ifdef MADV_POPULATE_WRITE
    size_t within = (uintptr_t)cells % 4096;
    madvise(cells - within, within + rb_bits_size(count), MADV_POPULATE_WRITE);
#else
    (void)cells, (void)count;
#endif
}

ribbon_status rb_line_fill(struct rb_line *line, const pb_track *message, struct rb_error *error)
{
    const struct rb_config *config = &line->cache->config;
    if (message->cylinder != line->cylinder || message->head >= config->heads)
        return rb_fail(error, RIBBON_ERR_PROTOCOL,
                       "cylinder %u head %u is not the track that was expected", message->cylinder,
                       message->head);
    struct rb_track *track = &line->tracks[message->head];
    if (!line->shelf)
        take_shelf(line->cache, line);
    if (!(line->shelf->touched >> message->head & 1))
        populate(track->cells, config->track_cells);
    line->shelf->touched |= 1U << message->head;
    line->unreadable &= ~(1U << message->head);
    line->blank = (line->blank & ~(1U << message->head)) | (uint32_t)(message->count == 0)
                                                               << message->head;
    if (message->count == 0) {
        rb_track_blank(track, config, (struct rb_place){line->cylinder, message->head});
        return RIBBON_OK;
    }
    if (!rb_track_from_message(&line->cache->compressor, message, config, track))
        return rb_fail(error, RIBBON_ERR_PROTOCOL, "the cells of cylinder %u head %u are malformed",
                       message->cylinder, message->head);
    return RIBBON_OK;
}

void rb_line_finish(struct rb_line *line)
{
    atomic_store_explicit(&line->state, RB_LINE_READY, memory_order_release);
    atomic_fetch_add(&line->cache->ready_count, 1);
}

/* Otherwise a program with many cables would stall as they all began to read. */
static void warm_shelves(struct rb_cache *cache)
{
    for (size_t i = 0; i < cache->line_count && i * cache->config.heads < WARM_TRACKS; i++) {
        for (uint32_t head = 0; head < cache->config.heads; head++) {
            uint8_t *cells = cache->shelves[i].cells + head * track_size(cache);
            populate(cells, cache->config.track_cells);
            memset(cells, 0xff, rb_bits_size(cache->config.track_cells));
        }
        cache->shelves[i].touched = UINT32_MAX;
    }
}

/* Other pages of `cells` cost nothing until they are used. */
bool rb_cache_init(struct rb_cache *cache, size_t size, ribbon_time round_trip)
{
    const struct rb_config *config = &cache->config;
    size_t lines = size / ((rb_track_cost(config) + 63) / 64 * 64) / config->heads;
    lines = lines < MIN_LINES ? MIN_LINES : lines;
    cache->whole = lines >= config->cylinders;
    cache->line_count = lines = cache->whole ? config->cylinders : lines;
    cache->reach = (uint32_t)rb_min(LEAST_REACH + round_trip / QUICKEST_CYLINDER,
                                    (int64_t)lines - SPARE_LINES);
    cache->media = (struct rb_media){find, written, cache};
    cache->current = cache->aim = RB_MAX_CYLINDERS;
    cache->lines = calloc(lines, sizeof *cache->lines);
    cache->by_cylinder = calloc(config->cylinders, sizeof(struct rb_line *));
    cache->tracks = calloc(lines * config->heads, sizeof *cache->tracks);
    cache->cells = calloc(lines * config->heads, track_size(cache));
    cache->shelves = calloc(lines, sizeof *cache->shelves);
    if (!cache->lines || !cache->by_cylinder || !cache->tracks || !cache->cells || !cache->shelves)
        return false;
    rb_list_init(&cache->by_age);
    for (size_t i = lines; i-- > 0;) {
        cache->shelves[i].cells = cache->cells + i * config->heads * track_size(cache);
        free_shelf(cache, &cache->shelves[i]);
    }
    for (uint32_t i = 0; i < lines; i++) {
        struct rb_line *line = &cache->lines[i];
        line->cache = cache;
        line->cylinder = i;
        line->tracks = cache->tracks + (size_t)i * config->heads;
        rb_list_init(&line->link);
        rb_list_append(&cache->by_age, &line->link);
        cache->by_cylinder[i] = cache->whole ? line : NULL;
    }
    warm_shelves(cache);
    return true;
}

void rb_cache_free(struct rb_cache *cache)
{
    rb_compressor_free(&cache->compressor);
    free(cache->lines);
    free((void *)cache->by_cylinder);
    free(cache->tracks);
    free(cache->cells);
    free(cache->shelves);
}
