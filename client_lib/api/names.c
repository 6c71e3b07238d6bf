/* The library's static strings. */
#include "common/spec/names.h"
#include "common/base/version.h"
#include "common/spec/faults.h"

#include <ribbon/controller.h>

const char *ribbon_version(void)
{
    return RB_VERSION;
}

const char *ribbon_status_text(ribbon_status status)
{
    static const char *const texts[] = {
#define X(name, number, text) [number] = (text),
        RIBBON_STATUS_MAP(X)
#undef X
    };
    return (size_t)status < RB_COUNT(texts) ? texts[status] : "unknown error";
}

const char *ribbon_sector_state_text(ribbon_sector_state state)
{
    static const char *const texts[] = {
#define X(name, text) text,
        RIBBON_SECTOR_MAP(X)
#undef X
    };
    return (size_t)state < RB_COUNT(texts) ? texts[state] : "unknown state";
}

const char *ribbon_pin_name(ribbon_pins pin)
{
    return pin && !(pin & (pin - 1)) ? rb_pin_name((unsigned)__builtin_ctzll(pin)) : NULL;
}

ribbon_pins ribbon_pin_by_name(const char *name)
{
    return name ? rb_pin_find(name) : 0;
}

const char *ribbon_fault_name(ribbon_fault fault)
{
    return rb_fault_name(fault);
}

ribbon_fault ribbon_fault_by_name(const char *name)
{
    return (ribbon_fault)(name ? rb_fault_find(name) : 0);
}
