/* What the `ata` card says of a drive: the 256 words of ATA-1's IDENTIFY DRIVE. */
#ifndef RB_IDENTIFY_H
#define RB_IDENTIFY_H

#include <ribbon/ribbon.h>

#define RB_AT_SECTOR_SIZE 512U
#define RB_AT_SECTORS 17U

struct rb_at_geometry {
    uint32_t cylinders, heads, sectors;
};

/* As much of the drive as an ID field can name. */
struct rb_at_geometry rb_at_geometry_of(const ribbon_drive_info *drive);

/* `current` is what the host has set. */
void rb_identify(const ribbon_drive_info *drive, struct rb_at_geometry current,
                 uint8_t block[RB_AT_SECTOR_SIZE]);

#endif
