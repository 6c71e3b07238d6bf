/* Reads a sector from each of some random cylinders of the drive st506, and then does it again. */
#include "bench/support.h"

#define READS 40

int main(void)
{
    ribbon_client *client = attach("st506", "mode", "predicted");
    ribbon_controller *controller;
    uint8_t data[512];
    must(client, ribbon_controller_open(client, 1, "wd1010-ecc", &controller));
    for (uint32_t pass = 0; pass < 2; pass++) {
        uint64_t waits = ribbon_get_counter(client, RIBBON_COUNTER_WAITS);
        ribbon_time start = rb_now();
        for (uint32_t i = 1; i <= READS; i++)
            must(client, ribbon_controller_read_sector(controller, i * i * 17 % 829, (i + pass) % 6,
                                                       i % 17, data));
        printf("%s %f %f\n", pass ? "cached" : "uncached", (double)(rb_now() - start) / 1e9 / READS,
               (double)(ribbon_get_counter(client, RIBBON_COUNTER_WAITS) - waits) / READS);
    }
    ribbon_controller_close(controller);
    ribbon_free(client);
    return 0;
}
