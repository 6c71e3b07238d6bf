/* Formats that are known but not read, and what converts each. */
#include "media/images/image.h"

#include "common/base/text.h"

#include <string.h>

#define BY_GW "gw convert IN OUT.scp, of Greaseweazle's tools"
#define BY_HXC "hxcfe -finput:IN -conv:HXC_HFE -foutput:OUT.hfe, of the HxC tools"
#define BY_FLOPTOOL                                                                                \
    "floptool flopconvert mfi FORMAT IN OUT.img, of MAME's tools; FORMAT is pc for a PC's"
#define BY_QEMU "qemu-img convert -O raw IN OUT.img"
#define UNPACK "unpack it first; gzip, xz and zip are read as they are"

static const struct {
    const char *signature, *name, *way;
} formats[] = {
    {"86BF", "an 86F image", "convert it with " BY_HXC},
    {"WOZ1\xff", "a WOZ image", "convert it with " BY_HXC},
    {"WOZ2\xff", "a WOZ image", "convert it with " BY_HXC},
    {"MAMEFLOPPYIMAGE", "an MFI image", "convert it with " BY_FLOPTOOL},
    {"MESSFLOPPYIMAGE", "an MFI image", "convert it with " BY_FLOPTOOL},
    {"CAPS", "an IPF image", "convert it with " BY_GW},
    {"A2R", "an A2R capture", "convert it with " BY_GW},
    {"conectix", "a dynamic VHD", "convert it with " BY_QEMU},
    {"vhdxfile", "a VHDX image", "convert it with " BY_QEMU},
    {"QFI\xfb", "a QCOW image", "convert it with " BY_QEMU},
    {"KDMV", "a VMDK image", "convert it with " BY_QEMU},
    {"SQLite format 3", "a .rbn file within an archive", "unpack it first"},
    {"7z\xbc\xaf", "a 7-Zip archive", UNPACK},
    {"Rar!", "a RAR archive", UNPACK},
    {"BZh", "a bzip2 file", UNPACK},
    {"\x28\xb5\x2f\xfd", "a Zstandard file", UNPACK},
};

/* It has no signature, but its header gives the file's size. */
static bool is_dmk(const struct rb_image *image, const uint8_t *start)
{
    off_t track = rb_load_le16(start + 2);
    return rb_has_suffix(image->name, ".dmk") ||
           ((start[0] == 0 || start[0] == 0xff) && start[1] && track > 1024 &&
            image->info.st_size == 16 + start[1] * track * (start[4] & 0x10 ? 1 : 2));
}

/* A stream starts with a block out of band: its own description, or a position. */
static bool is_kryoflux(const uint8_t *start)
{
    return start[0] == 0x0d && (start[1] == 4 ? start[3] == 0
                                              : start[1] && start[1] < 4 && start[3] == 0 &&
                                                    (start[2] == 8 || start[2] == 12));
}

/* Its place among the formats, or else their number. */
static size_t find_signature(const uint8_t *start)
{
    size_t i = 0;
    while (i < RB_COUNT(formats) &&
           memcmp(start, formats[i].signature, strlen(formats[i].signature)) != 0)
        i++;
    return i;
}

bool rb_image_is_foreign(const uint8_t *start, const char *name)
{
    return find_signature(start) < RB_COUNT(formats) || rb_has_suffix(name, ".dmk") ||
           is_kryoflux(start);
}

static ribbon_status refuse(const char *name, const char *way, struct rb_error *error)
{
    return rb_fail(error, RIBBON_ERR_IMAGE, "it is %s, which Ribbon does not read; %s", name, way);
}

ribbon_status rb_image_refuse_foreign(const struct rb_image *image, const uint8_t *start,
                                      struct rb_error *error)
{
    char tar[5];
    size_t i = find_signature(start);
    if (i < RB_COUNT(formats))
        return refuse(formats[i].name, formats[i].way, error);
    if (is_dmk(image, start))
        return refuse("a DMK image", "convert it with " BY_GW, error);
    if (is_kryoflux(start))
        return refuse("a KryoFlux stream", "convert it with " BY_GW, error);
    if (image->depth && rb_image_read(image, 257, tar, sizeof tar, error) == RIBBON_OK &&
        memcmp(tar, "ustar", sizeof tar) == 0)
        return refuse("a tar archive", "unpack it first", error);
    return RIBBON_OK;
}
