/* Selects the drive d, and looks for the first address mark on its first track. */
#include <ribbon/ribbon.h>

#include <stdio.h>

int main(void)
{
    ribbon_client *client = ribbon_new();
    ribbon_time t = 0;
    uint32_t cells = 0;
    uint32_t cell = 0;
    int failed = !client || ribbon_add_drive(client, 1, "d") || ribbon_attach(client) ||
                 ribbon_set_pins(client, t, RIBBON_SELECT_PINS, RIBBON_SELECT(1));
    while (!failed && t < 20000000 && cells != 0x4489) {
        failed = ribbon_read_word(client, t, 1, &cell, &t);
        cells = (cells << 1 | cell) & 0xffff;
    }
    /* Only a detach that succeeds says that any writes are safe. */
    if (failed || ribbon_detach(client)) {
        fprintf(stderr, "%s\n", ribbon_error(client));
        failed = 1;
    } else {
        printf("%s at t=%lld ns\n", cells == 0x4489 ? "a mark ends" : "still no mark",
               (long long)t);
    }
    ribbon_free(client);
    return failed;
}
