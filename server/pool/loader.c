#include "server/pool/loader.h"

#include <stdlib.h>

/* None of a job's tracks can be sent until it has all of them, so larger jobs are slower. */
#define READ_AHEAD RB_MAX_HEADS

struct load_job {
    uv_work_t work;
    struct loader *loader;
    size_t count, loaded;
    struct slot *slots[READ_AHEAD];
    struct rb_error error;
};

static void load_tracks(uv_work_t *work)
{
    struct load_job *job = work->data;
    struct rb_store *store = job->loader->store;
    struct rb_compressor compressor = {0};
    struct rb_track scratch = {.cells = malloc(rb_track_size(job->loader->slots->config))};
    if (!scratch.cells)
        rb_error_set(&job->error, RIBBON_ERR_MEMORY, "out of memory");
    for (; scratch.cells && job->loaded < job->count; job->loaded++) {
        struct slot *slot = job->slots[job->loaded];
        slot->copy.place = slot->place;
        if ((slot->sealed
                 ? rb_store_read_compressed(store, &slot->copy, &scratch, &compressor, &job->error)
                 : rb_store_read(store, slot->place, &slot->track, &job->error)) != RIBBON_OK)
            break;
    }
    free(scratch.cells);
    rb_compressor_free(&compressor);
}

static void tracks_loaded(uv_work_t *work, int status)
{
    struct load_job *job = work->data;
    struct loader *loader = job->loader;
    struct rb_place first = job->slots[0]->place;
    (void)status;
    /* The track that was asked for goes in last, as the most recently used. */
    for (size_t i = job->count; i-- > 0;) {
        if (i < job->loaded)
            slots_install(loader->slots, job->slots[i]);
        else
            slots_discard(job->slots[i]);
    }
    /* A bad track further on is reported when it is asked for. */
    if (job->loaded == 0) {
        loader->error = job->error;
        loader->unreadable = slots_index(loader->slots, first);
        loader->failed(loader, first);
    }
    loader->job = NULL;
    free(job);
    loader->job_done(loader);
}

static bool is_at_hand(const struct loader *loader, struct rb_place place, bool sealed)
{
    return sealed ? loader->slots->all[slots_index(loader->slots, place)]
                  : slots_at(loader->slots, place);
}

/* Loads the rest of the cylinder, or more if the tracks are being asked for in order. */
static ribbon_status start_load(struct loader *loader, struct rb_place first, bool sealed,
                                struct rb_error *error)
{
    struct load_job *job = calloc(1, sizeof *job);
    if (!job)
        return rb_no_memory(error);
    uint32_t heads = loader->slots->config->heads;
    size_t index = slots_index(loader->slots, first);
    size_t end =
        index + (index == loader->next_in_order && index ? loader->stride : heads - first.head);
    for (; index < end && index < slots_count(loader->slots); index++) {
        struct rb_place place = slots_place(loader->slots, index);
        if (is_at_hand(loader, place, sealed) || !rb_store_has(loader->store, place))
            continue;
        if (!(job->slots[job->count] = slots_new(loader->slots, place, sealed)))
            break;
        job->count++;
    }
    loader->next_in_order = index;
    if (job->count == 0) {
        free(job);
        return rb_no_memory(error);
    }
    loader->job = job;
    job->loader = loader;
    job->work.data = job;
    uv_queue_work(loader->loop, &job->work, load_tracks, tracks_loaded);
    return RIBBON_OK;
}

ribbon_status loader_fetch(struct loader *loader, struct rb_place place, bool sealed, bool *wait,
                           struct rb_error *error)
{
    if (is_at_hand(loader, place, sealed))
        return RIBBON_OK;
    if (!rb_store_has(loader->store, place)) {
        struct slot *slot = slots_new(loader->slots, place, false);
        if (!slot)
            return rb_no_memory(error);
        rb_track_blank(&slot->track, loader->slots->config, place);
        slots_install(loader->slots, slot);
        return RIBBON_OK;
    }
    if (loader->error.code != RIBBON_OK &&
        loader->unreadable == slots_index(loader->slots, place)) {
        *error = loader->error;
        loader->error.code = RIBBON_OK;
        return error->code;
    }
    /* A stride that suits each reader keeps many slow ones from making their work in lumps. */
    if (loader->job)
        loader->stride = (size_t)rb_min(2 * (int64_t)loader->stride, READ_AHEAD);
    else
        RB_TRY(start_load(loader, place, sealed, error));
    *wait = true;
    return RIBBON_OK;
}

/* Keeps a job ahead of a reader that goes through the tracks in order. */
static void read_ahead(struct loader *loader, size_t index, bool sealed)
{
    struct rb_error ignored;
    size_t next = loader->next_in_order;
    uint32_t heads = loader->slots->config->heads;
    loader->run_length = index == loader->last_read + 1 ? loader->run_length + 1
                         : index == loader->last_read   ? loader->run_length
                                                        : 0;
    loader->last_read = index;
    if (loader->run_length + 1 >= heads && !loader->job && next > index &&
        next - index <= loader->stride && next < slots_count(loader->slots))
        start_load(loader, slots_place(loader->slots, next), sealed, &ignored);
}

ribbon_status loader_read(struct loader *loader, struct rb_place place, bool sealed,
                          const struct slot **slot, bool *wait, struct rb_error *error)
{
    size_t index = slots_index(loader->slots, place);
    *slot = NULL;
    if (!loader->slots->all[index] && !rb_store_has(loader->store, place))
        return RIBBON_OK;
    RB_TRY(loader_fetch(loader, place, sealed, wait, error));
    *slot = sealed && !slots_at(loader->slots, place) ? loader->slots->all[index]
                                                      : slots_use(loader->slots, place);
    /* The client has the cylinder before, and is unlikely to ask again. */
    if (place.cylinder)
        slots_drop_sealed(loader->slots, index - loader->slots->config->heads);
    read_ahead(loader, index, sealed);
    return RIBBON_OK;
}
