/* The first byte chooses a drive, and the rest is a Batch for it. */
#include "tests/fuzz/fuzz.h"

#include "proto/frame.h"
#include "tests/fuzz/rig.h"

static void put(struct rig *rig, pb_request request)
{
    struct rb_error error;
    rb_frame_put(&rig->in, &request.base, &error);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const names[] = {"st506", "wren", "priam", "floppy"};
    static struct rig rig;
    pb_batch *batch = size ? ribbon__v1__batch__unpack(NULL, size - 1, data + 1) : NULL;
    if (!batch)
        return 0;
    pb_hello hello = PB(HELLO__INIT);
    pb_plug plug = PB(ATTACH__PLUG__INIT);
    pb_plug *plugs[] = {&plug};
    pb_attach attach = PB(ATTACH__INIT);
    hello.version = plug.address = 1;
    plug.name = (char *)names[data[0] % RB_COUNT(names)];
    attach.drives = plugs;
    attach.n_drives = 1;
    rig_start(&rig);
    put(&rig, RB_REQUEST(HELLO, hello, &hello));
    put(&rig, RB_REQUEST(ATTACH, attach, &attach));
    put(&rig, RB_REQUEST(BATCH, batch, batch));
    ribbon__v1__batch__free_unpacked(batch, NULL);
    rig_finish(&rig);
    return 0;
}
