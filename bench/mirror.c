/* Attaches the drive st506 with `mirror`, and prints the seconds until all of its tracks are here.
 */
#include "bench/support.h"

#include <ribbon/tracks.h>

int main(void)
{
    static uint8_t cells[1 << 16];
    ribbon_time start = rb_now();
    ribbon_client *client = attach("st506", "mirror", "on");
    const ribbon_drive_info *drive = ribbon_drive(client, 1);
    for (uint32_t cylinder = 0, count; cylinder < drive->cylinders; cylinder++)
        must(client, ribbon_get_track(client, 1, cylinder, 0, cells, sizeof cells, &count));
    printf("mirror %f\n", (double)(rb_now() - start) / 1e9);
    ribbon_free(client);
    return 0;
}
