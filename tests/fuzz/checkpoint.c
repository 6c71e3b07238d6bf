/*
 * A checkpoint that a client hands back after a restart. The input is a drive, then changes to the
 * words of its state, nine bytes each, up to a 0xff, and then a Batch to run on it. With the top
 * bit of the first byte set, the rest is the whole checkpoint instead.
 */
#include "tests/fuzz/fuzz.h"

#include "drives/digest.h"
#include "tests/fuzz/rig.h"

#include "restart.pb-c.h"

#include <stdlib.h>

/* A sound one, as a server would have sent it. These drives have no files, so it has to be told to.
 */
static Restart__Cable *make_checkpoint(struct rb_arena *arena, uint8_t drive)
{
    static struct rig rig;
    struct rb_error error;
    ProtobufCMessage *message;
    rig_start(&rig);
    rig_attach(&rig, drive);
    rig_run(&rig);
    struct session *session = rig.port.session;
    session->attachment->tenure.restartable = true;
    session->attachment->tenure.position = 1;
    session_step(session, &rig.in, &rig.out);
    if (rb_frame_take(&rig.out, &ribbon__v1__response__descriptor, arena, &message, &error) !=
        RIBBON_OK)
        abort();
    rig_finish(&rig);
    return rb_arena_unpack(arena, &restart__cable__descriptor,
                           ((pb_response *)message)->checkpoint->state);
}

static size_t change_state(Restart__State *state, const uint8_t *data, size_t size)
{
    size_t at = 1;
    state->open_write = data[0] & 0x40;
    for (; at + 9 <= size && data[at] != 0xff; at += 9)
        state->words[data[at] % state->n_words] = (int64_t)rb_load_be64(data + at + 1);
    return at < size ? at + 1 : size;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct rig rig;
    struct rb_arena arena = {0};
    pb_hello hello = PB(HELLO__INIT);
    pb_batch *batch = NULL;
    if (size < 2)
        return 0;
    hello.version = 1;
    hello.notices = true;
    hello.checkpoint = (ProtobufCBinaryData){size - 1, (uint8_t *)data + 1};
    if (!(data[0] & 0x80)) {
        Restart__Cable *cable = make_checkpoint(&arena, data[0]);
        size_t used = change_state(cable->drives[0]->state, data, size);
        hello.checkpoint = rb_arena_pack(&arena, &cable->base);
        batch = rb_arena_unpack(&arena, &ribbon__v1__batch__descriptor,
                                (ProtobufCBinaryData){size - used, (uint8_t *)data + used});
    }
    rig_start(&rig);
    rig_put(&rig, RB_REQUEST(HELLO, hello, &hello));
    if (batch) {
        pb_request request = RB_REQUEST(BATCH, batch, batch);
        request.id = 1;
        rig_put(&rig, request);
    }
    rig_put(&rig, RB_BARE_REQUEST(LIST, list));
    rig_finish(&rig);
    rb_arena_free(&arena);
    return 0;
}
