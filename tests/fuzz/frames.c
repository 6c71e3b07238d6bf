/* The input is all that a client sends. */
#include "tests/fuzz/fuzz.h"

#include "tests/fuzz/rig.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct rig rig;
    rig_start(&rig);
    rb_buffer_append(&rig.in, data, size);
    rig_finish(&rig);
    return 0;
}
