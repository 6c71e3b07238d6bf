#include "client_lib/cards/identify.h"

#include "client_lib/cards/wd_chip.h"

#include <stdio.h>
#include <string.h>

#define MAX_CYLINDERS 2048

struct rb_at_geometry rb_at_geometry_of(const ribbon_drive_info *drive)
{
    return (struct rb_at_geometry){(uint32_t)rb_min(drive->cylinders, MAX_CYLINDERS), drive->heads,
                                   RB_AT_SECTORS};
}

/* Low byte first, and so with the words of a longer number. */
static void put_number(uint8_t *block, size_t word, size_t words, uint32_t number)
{
    for (size_t i = 0; i < 2 * words; i++)
        block[2 * word + i] = (uint8_t)(number >> 8 * i);
}

/* Each word has its first letter in the high byte. */
static void put_text(uint8_t *block, size_t word, size_t words, const char *text)
{
    size_t length = strlen(text);
    for (size_t i = 0; i < 2 * words; i++)
        block[2 * word + (i ^ 1)] = i < length ? (uint8_t)text[i] : ' ';
}

void rb_identify(const ribbon_drive_info *drive, struct rb_at_geometry current,
                 uint8_t block[RB_AT_SECTOR_SIZE])
{
    struct rb_at_geometry whole = rb_at_geometry_of(drive);
    char model[41];
    snprintf(model, sizeof model, "Ribbon %s", drive->model);
    memset(block, 0, RB_AT_SECTOR_SIZE);
    put_number(block, 0, 1, 0x0040); /* a fixed drive */
    put_number(block, 1, 1, whole.cylinders);
    put_number(block, 3, 1, whole.heads);
    put_number(block, 4, 1, drive->track_cells / 16);
    put_number(block, 5, 1, RB_AT_SECTOR_SIZE);
    put_number(block, 6, 1, whole.sectors);
    put_text(block, 10, 10, drive->name);
    put_number(block, 20, 1, 1); /* a buffer of one sector */
    put_number(block, 21, 1, 1);
    put_number(block, 22, 1, RB_WD_ECC_SIZE);
    put_text(block, 23, 4, ribbon_version());
    put_text(block, 27, 20, model);
    put_number(block, 49, 1, 0x0200); /* LBA, and no DMA */
    put_number(block, 53, 1, 1);      /* words 54 to 58 hold */
    put_number(block, 54, 1, current.cylinders);
    put_number(block, 55, 1, current.heads);
    put_number(block, 56, 1, current.sectors);
    put_number(block, 57, 2, current.cylinders * current.heads * current.sectors);
    put_number(block, 60, 2, whole.cylinders * whole.heads * whole.sectors);
}
