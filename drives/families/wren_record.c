/*
 * 8.1: the factory's list of flaws, as sector 0 of the format of section 14 with 256 bytes of
 * data. Those are the number of flaws, and for each its cylinder (high byte first), its head, its
 * place in units of 48 bytes, and 'C' if it is correctable or else 'U'.
 */
#include "drives/families/wren.h"

#define ADDRESS_AT 23
#define DATA_AT 44
#define DATA_SIZE 256
#define CORRECTABLE_BITS 11

/* CRC-CCITT from all ones, put after the bytes. */
static void add_check(uint8_t *bytes, size_t size)
{
    uint32_t crc = 0xffff;
    for (size_t i = 0; i < size; i++) {
        crc ^= (uint32_t)bytes[i] << 8;
        for (int bit = 0; bit < 8; bit++)
            crc = crc << 1 ^ (crc & 0x8000 ? 0x1021 : 0);
    }
    bytes[size] = (uint8_t)(crc >> 8);
    bytes[size + 1] = (uint8_t)crc;
}

void rb_wren_factory_record(const struct rb_config *config, uint8_t *bytes)
{
    uint8_t *address = bytes + ADDRESS_AT;
    address[0] = RB_WREN_SYNC;
    address[2] = (uint8_t)((config->cylinders - 1) >> 8);
    address[3] = (uint8_t)(config->cylinders - 1);
    add_check(address, 6);

    uint8_t *data = bytes + DATA_AT;
    data[0] = RB_WREN_SYNC;
    for (uint32_t i = 0; i < config->defect_count && data[1] < RB_WREN_RECORD_FLAWS; i++) {
        const ribbon_defect *defect = &config->defects[i];
        if (defect->cure)
            continue;
        uint8_t *entry = data + 2 + 5 * data[1]++;
        entry[0] = (uint8_t)(defect->cylinder >> 8);
        entry[1] = (uint8_t)defect->cylinder;
        entry[2] = defect->head;
        entry[3] = (uint8_t)(defect->byte / 48);
        entry[4] = defect->bits <= CORRECTABLE_BITS ? 'C' : 'U';
    }
    add_check(data, 1 + DATA_SIZE);
}
