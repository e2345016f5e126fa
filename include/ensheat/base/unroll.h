#pragma once

// Arrays of Lanes stay in registers only if every loop over them is unrolled.
#define ENSHEAT_UNROLL _Pragma("GCC unroll 8")
