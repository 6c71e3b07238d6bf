/* The release, for every program and the library. */
#ifndef RB_VERSION_H
#define RB_VERSION_H

#define RB_VERSION "0.2.0"

#endif
