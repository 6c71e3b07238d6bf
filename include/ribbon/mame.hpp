// Drives with the calls of MAME's mfm_harddisk_device and floppy_image_device, on top of libribbon.
// docs/mame.md maps each call. `Clock` ties them to an emulator:
//
//     struct Clock {
//         using time = attotime;
//         static ribbon_time to_ns(const time &t);   // RIBBON_NEVER for never
//         static time from_ns(ribbon_time ns);       // and back
//         time now() const;
//         void wake_at(const time &t);               // has update() called then, and not before
//     };
//
// The client must be attached. If it fails, the drive is not ready and status() says why.
// That keeps the last error, and is RIBBON_ERR_INCOMPATIBLE for a drive of the wrong kind.
// The clock must not go back: after a state is loaded, have to_ns and from_ns add an offset.
// Otherwise status() is RIBBON_ERR_TIME, and no drive is ready until the clock has caught up.
// Up to four drives may have one client, whose lines are then theirs alone to set.
#ifndef RIBBON_MAME_HPP
#define RIBBON_MAME_HPP

#include <ribbon/mame_floppy.hpp>
#include <ribbon/mame_harddisk.hpp>

#endif
