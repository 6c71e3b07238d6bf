/* The first byte chooses a drive, and the rest is a Batch for it. */
#include "tests/fuzz/fuzz.h"

#include "tests/fuzz/rig.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct rig rig;
    pb_batch *batch = size ? ribbon__v1__batch__unpack(NULL, size - 1, data + 1) : NULL;
    if (!batch)
        return 0;
    rig_start(&rig);
    rig_attach(&rig, data[0]);
    rig_put(&rig, RB_REQUEST(BATCH, batch, batch));
    ribbon__v1__batch__free_unpacked(batch, NULL);
    rig_finish(&rig);
    return 0;
}
