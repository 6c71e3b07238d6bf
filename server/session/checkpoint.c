#include "server/session/checkpoint.h"

#include "drives/digest.h"
#include "drives/state.h"
#include "proto/drive_message.h"
#include "proto/frame.h"

#include "restart.pb-c.h"

#include <sodium.h>
#include <string.h>

#define OFFER_INTERVAL_MS 50

void checkpoint_lease_id(const uint8_t token[TOKEN_SIZE], uint8_t id[RB_WRITER_SIZE])
{
    crypto_generichash(id, RB_WRITER_SIZE, token, TOKEN_SIZE, NULL, 0);
}

static void hash_text(crypto_generichash_state *hash, const char *text)
{
    crypto_generichash_update(hash, (const uint8_t *)text, strlen(text) + 1);
}

/* What a drive starts with is in its state by now, and may rightly differ after a restart. */
static void hash_settings(struct plug *plug)
{
    const struct rb_base_id *base = rb_store_base_id(plug->medium->store);
    const char *file = rb_store_write_path(plug->medium->store);
    struct rb_config config = plug->config;
    struct rb_arena arena = {0};
    crypto_generichash_state hash;
    config.write_protect = config.empty = config.cold = 0;
    memset(config.faults, 0, sizeof config.faults);
    const pb_drive *message = rb_config_to_message(&arena, &config, true);
    ProtobufCBinaryData packed = rb_arena_pack(&arena, (const ProtobufCMessage *)message);
    crypto_generichash_init(&hash, NULL, 0, sizeof plug->settings);
    crypto_generichash_update(&hash, base->hash, sizeof base->hash);
    hash_text(&hash, base->layout);
    hash_text(&hash, file ? rb_file_name(file) : "");
    if (packed.len)
        crypto_generichash_update(&hash, packed.data, packed.len);
    crypto_generichash_final(&hash, plug->settings, sizeof plug->settings);
    rb_arena_free(&arena);
}

void checkpoint_note_disk(struct plug *plug)
{
    struct tenure *tenure = &plug->session->attachment->tenure;
    struct rb_revision revision;
    volume_revision(plug->volume, &revision);
    memcpy(plug->origin, revision.writer, sizeof plug->origin);
    plug->origin_position = revision.position;
    plug->written = plug->awaited_marks = 0;
    hash_settings(plug);
    rb_buffer_free(&tenure->offer.state);
    tenure->due = true;
}

static Restart__State describe_state(const struct plug *plug, int64_t words[RB_MAX_STATE_WORDS])
{
    Restart__State state = RESTART__STATE__INIT;
    state.n_words =
        rb_state_save(rb_cable_drive(&plug->session->attachment->cable, plug->address), words);
    state.words = words;
    state.open_write = volume_has_open_write(plug->volume);
    state.revision = RB_MODEL_REVISION;
    return state;
}

static void mark(struct tenure *tenure, struct plug *plug)
{
    struct rb_revision revision = {0};
    int64_t words[RB_MAX_STATE_WORDS];
    uint64_t last = tenure->position + (1U << POSITION_MARK_BITS) - 1;
    tenure->marked = tenure->marked < tenure->position ? tenure->position + 1
                                                       : tenure->marked + (tenure->marked < last);
    revision.position = plug->written = tenure->marked;
    memcpy(revision.writer, plug->session->lease_id, sizeof revision.writer);
    if (tenure->restartable) {
        Restart__State state = describe_state(plug, words);
        if (restart__state__get_packed_size(&state) <= sizeof revision.state)
            revision.size = restart__state__pack(&state, revision.state);
    }
    volume_mark(plug->volume, &revision);
}

void checkpoint_mark(struct session *session, bool open)
{
    struct attachment *attachment = session->attachment;
    for (unsigned i = 0; i < attachment->cable.count; i++) {
        struct plug *plug = &attachment->plugs[attachment->cable.drives[i].address];
        if (!open && !volume_unmarked(plug->volume))
            continue;
        /* One event can end a write and start another, which the state is then in the middle of. */
        volume_keep_open(plug->volume);
        if (volume_unmarked(plug->volume))
            mark(&attachment->tenure, plug);
    }
}

static void append_cable(struct rb_buffer *state, const Restart__Cable *cable)
{
    uint8_t *room = rb_buffer_reserve(state, restart__cable__get_packed_size(cable) + 1);
    if (room)
        state->end += restart__cable__pack(cable, room);
}

static void make_offer(struct session *session)
{
    struct attachment *attachment = session->attachment;
    struct tenure *tenure = &attachment->tenure;
    int64_t words[RIBBON_MAX_DRIVES][RB_MAX_STATE_WORDS];
    Restart__State states[RIBBON_MAX_DRIVES];
    Restart__Drive drives[RIBBON_MAX_DRIVES];
    Restart__Drive *list[RIBBON_MAX_DRIVES];
    for (unsigned i = 0; i < attachment->cable.count; i++) {
        struct plug *plug = &attachment->plugs[attachment->cable.drives[i].address];
        states[i] = describe_state(plug, words[i]);
        drives[i] = (Restart__Drive){PROTOBUF_C_MESSAGE_INIT(&restart__drive__descriptor),
                                     .address = plug->address,
                                     .name = plug->drive->name,
                                     .settings = {sizeof plug->settings, plug->settings},
                                     .origin = {sizeof plug->origin, plug->origin},
                                     .origin_position = plug->origin_position,
                                     .written = plug->written,
                                     .in_memory = !rb_store_write_path(plug->medium->store) &&
                                                  volume_held(plug->volume),
                                     .state = &states[i],
                                     .cylinders = plug->config.cylinders};
        list[i] = &drives[i];
        plug->awaited_marks = volume_marks(plug->volume);
    }
    Restart__Cable cable = {PROTOBUF_C_MESSAGE_INIT(&restart__cable__descriptor),
                            .token = {sizeof tenure->token, tenure->token},
                            .instance = session->service->instance,
                            .position = tenure->position,
                            .n_drives = attachment->cable.count,
                            .drives = list};
    tenure->offer.request = tenure->position >> POSITION_REQUEST_SHIFT;
    append_cable(&tenure->offer.state, &cable);
    tenure->offered_at = uv_now(session->service->pool->loop);
    tenure->due = false;
}

void checkpoint_offer(struct session *session)
{
    struct attachment *attachment = session->attachment;
    const struct tenure *tenure = &attachment->tenure;
    if (!tenure->restartable || tenure->sleepers || rb_buffer_size(&tenure->offer.state) ||
        (!tenure->due &&
         uv_now(session->service->pool->loop) - tenure->offered_at < OFFER_INTERVAL_MS))
        return;
    for (unsigned i = 0; i < attachment->cable.count; i++)
        if (volume_has_open_write(attachment->plugs[attachment->cable.drives[i].address].volume))
            return;
    make_offer(session);
}

void checkpoint_sync(struct session *session)
{
    struct tenure *tenure = &session->attachment->tenure;
    checkpoint_reach(session, 0);
    checkpoint_mark(session, true);
    if (!tenure->restartable || tenure->sleepers)
        return;
    rb_buffer_free(&tenure->offer.state);
    make_offer(session);
}

/* A diskette that an operator may yet insert is worth keeping too. */
static bool is_worth_keeping(const struct plug *plug)
{
    return rb_store_write_path(plug->medium->store) ||
           (plug->config.model->bus->removable && !plug->medium->spec.ephemeral &&
            plug->session->service->settings->images);
}

void checkpoint_start(struct session *session)
{
    struct attachment *attachment = session->attachment;
    const struct service *service = session->service;
    if (!session->notices || !service->settings->limits.grace ||
        (session->local && service->private_socket))
        return;
    for (unsigned i = 0; i < attachment->cable.count; i++)
        attachment->tenure.restartable |=
            is_worth_keeping(&attachment->plugs[attachment->cable.drives[i].address]);
    checkpoint_reach(session, 0);
    checkpoint_offer(session);
    /* The first cannot wait for an earlier holder's writes. If those are lost, so is its origin. */
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++)
        attachment->plugs[address].awaited_marks = 0;
}

static bool put_offer(const struct session *session, const struct offer *offer,
                      struct rb_buffer *out)
{
    struct rb_error ignored;
    Ribbon__V1__Checkpoint checkpoint = PB(CHECKPOINT__INIT);
    pb_response response = PB(RESPONSE__INIT);
    checkpoint.request = offer->request;
    checkpoint.state =
        (ProtobufCBinaryData){rb_buffer_size(&offer->state), rb_buffer_data(&offer->state)};
    checkpoint.grace_ms = (uint32_t)(session->service->settings->limits.grace / ms(1));
    response.body_case = PB(RESPONSE__BODY_CHECKPOINT);
    response.checkpoint = &checkpoint;
    return checkpoint.state.len && rb_frame_put(out, &response.base, &ignored) == RIBBON_OK;
}

/* No new checkpoint can follow a failed save, so the last is sent again, with one field added. */
static void tell_of_failing(struct session *session, struct rb_buffer *out)
{
    struct tenure *tenure = &session->attachment->tenure;
    Restart__Cable news = RESTART__CABLE__INIT;
    struct rb_buffer *state = &tenure->told.state;
    size_t size = rb_buffer_size(state);
    news.failing = tenure->told_failing;
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++) {
        const struct plug *plug = &session->attachment->plugs[address];
        if (plug->self_protected)
            news.failing &= ~(1U << address);
        else if (plug->drive && plug->medium->failing)
            news.failing |= 1U << address;
    }
    if (news.failing == tenure->told_failing || !size)
        return;
    append_cable(state, &news);
    put_offer(session, &tenure->told, out);
    state->end = state->start + size;
    tenure->told_failing = news.failing;
}

void checkpoint_tell(struct session *session, struct rb_buffer *out)
{
    struct attachment *attachment = session->attachment;
    if (!attachment || !attachment->tenure.restartable)
        return;
    struct tenure *tenure = &attachment->tenure;
    bool saved = true;
    if (tenure->due && !session->exchange.request)
        checkpoint_offer(session);
    for (unsigned i = 0; i < attachment->cable.count; i++) {
        const struct plug *plug = &attachment->plugs[attachment->cable.drives[i].address];
        saved &= volume_has_saved(plug->volume, plug->awaited_marks);
    }
    if (saved && put_offer(session, &tenure->offer, out)) {
        rb_buffer_free(&tenure->told.state);
        tenure->told = tenure->offer;
        tenure->offer = (struct offer){0};
        tenure->told_failing = 0;
    }
    tell_of_failing(session, out);
}
