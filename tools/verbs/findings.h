/* What the verbs that decode sectors share: the options for the ECC, and telling the findings. */
#ifndef RIBBON_FINDINGS_H
#define RIBBON_FINDINGS_H

#include "media/sectors/account.h"
#include "tools/cli.h"

#define CORRECTS (TAKES(ECC) | TAKES(NO_ECC))
#define ECC_HELP                                                                                   \
    "  --no-ecc          do not correct bursts of up to 5 bits by the ECC\n"                       \
    "  --ecc             correct them with --layout too\n"

static inline enum rb_correction correction_of(const struct invocation *call)
{
    return call->options[OPTION_NO_ECC] ? RB_DO_NOT_CORRECT
           : call->options[OPTION_ECC]  ? RB_CORRECT
                                        : RB_CORRECT_BY_DEFAULT;
}

static inline void tell_finding(void *context, const char *line)
{
    (void)context;
    note("%s", line);
}

static inline void tell_layout(const struct invocation *call, const struct rb_layout *layout)
{
    char text[RB_LAYOUT_SIZE];
    if (!layout->scheme || call->options[OPTION_LAYOUT])
        return;
    rb_layout_format(layout, text, sizeof text);
    note("the layout is %s", text);
}

#endif
