/* How well a sector could be read. */
#ifndef RIBBON_SECTOR_H
#define RIBBON_SECTOR_H

/* From best to worst. The first three come with the sector's bytes. */
#define RIBBON_SECTOR_MAP(X)                                                                       \
    X(GOOD, "good")                                                                                \
    X(MARKED_BAD, "its ID field marks it as bad")                                                  \
    X(BAD_DATA, "the data check is wrong")                                                         \
    X(NO_DATA, "no data field follows its ID field")                                               \
    X(WRONG_SIZE, "its ID field gives another size")                                               \
    X(MISSING, "no ID field found")

typedef enum ribbon_sector_state {
#define RIBBON_X(name, text) RIBBON_SECTOR_##name,
    RIBBON_SECTOR_MAP(RIBBON_X)
#undef RIBBON_X
} ribbon_sector_state;

#endif
