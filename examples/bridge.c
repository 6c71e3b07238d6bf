/*
 * The loop of a bridge between a real ST-506 controller and a remote drive, in real-time mode.
 * The board_ functions are where the hardware goes. Here they play a controller that selects the
 * drive, and they show each change of READY.
 *
 *     cc bridge.c $(pkg-config --cflags --libs ribbon) -o bridge && ./bridge DRIVE SECONDS
 */
#include <ribbon/ribbon.h>

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static ribbon_time board_time(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

/* The controller's lines, and the last 32 cells of its write data. */
static ribbon_pins board_sample(uint32_t *cells)
{
    *cells = 0;
    return RIBBON_SELECT(1);
}

/* The drive's lines, and the next 32 cells of its read data. */
static void board_drive(ribbon_pins lines, uint32_t cells)
{
    static int was_ready = -1;
    int ready = (lines & RIBBON_PIN(READY)) != 0;
    if (ready != was_ready)
        printf("READY=%d cells=%08x\n", was_ready = ready, cells);
}

/* No call in here waits, allocates or enters the kernel, whatever the network does. */
static ribbon_status run(ribbon_client *client, ribbon_time duration)
{
    ribbon_status status = RIBBON_OK;
    ribbon_time start = board_time();
    for (ribbon_time t = 0; t < duration && status == RIBBON_OK;) {
        uint32_t cells;
        ribbon_pins inputs = board_sample(&cells);
        ribbon_pins lines = 0;
        status = ribbon_set_pins(client, t, ribbon_inputs(client), inputs);
        if (status == RIBBON_OK && inputs & RIBBON_PIN(WRITE_GATE))
            status = ribbon_write_word(client, t, 32, cells, &t);
        else if (status == RIBBON_OK)
            status = ribbon_read_word(client, t, 32, &cells, &t);
        if (status == RIBBON_OK)
            status = ribbon_get_pins(client, t, &lines);
        board_drive(lines, cells);
        while (board_time() - start < t)
            continue;
    }
    return status;
}

int main(int argc, char **argv)
{
    if (argc != 3) {
        fputs("usage: bridge DRIVE SECONDS\n", stderr);
        return 2;
    }
    ribbon_client *client = ribbon_new();
    int failed = !client || ribbon_set_option(client, "mode", "realtime") ||
                 ribbon_add_drive(client, 1, argv[1]) || ribbon_attach(client) ||
                 run(client, strtol(argv[2], NULL, 10) * INT64_C(1000000000)) ||
                 ribbon_detach(client);
    if (failed)
        fprintf(stderr, "bridge: %s\n", ribbon_error(client));
    ribbon_free(client);
    return failed;
}
