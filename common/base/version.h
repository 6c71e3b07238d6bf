/* The release, for every program and the library. */
#ifndef RB_VERSION_H
#define RB_VERSION_H

#define RB_VERSION "0.1.0"

#endif
