/* Euler-Maruyama first passage as fast as we know how to write it in C.

   Lanes are refilled as paths end, and every loop over lanes is one that the compiler vectorises.
   The model comes from the macros DRIFT_X, DRIFT_Y, ARRIVED, X0, Y0 and SIGMA. Crossings between
   steps are ignored. */

#include <math.h>
#include <stdint.h>
#include <string.h>

enum { LANES = 64, BLOCK = 16 };

static inline double fast_log(double x) {
    uint64_t bits;
    double mantissa, exponent;
    memcpy(&bits, &x, 8);
    bits += 0x3ff0000000000000 - 0x3fe6a09e667f3bcd;
    uint64_t high = bits >> 52 | 0x4330000000000000;
    uint64_t low = (bits & 0xfffffffffffff) + 0x3fe6a09e667f3bcd;
    memcpy(&mantissa, &low, 8);
    memcpy(&exponent, &high, 8);
    double s = (mantissa - 1) / (mantissa + 1), q = s * s;
    double series = 2. / 3 + q * (2. / 5 + q * (2. / 7 + q * (2. / 9 + q * (2. / 11
        + q * (2. / 13 + q * (2. / 15 + q * (2. / 17)))))));
    return (exponent - (0x1p52 + 1023)) * M_LN2 + s * (2 + q * series);
}

static inline float fast_logf(float x) {
    uint32_t bits;
    float mantissa;
    memcpy(&bits, &x, 4);
    bits += 0x3f800000 - 0x3f3504f3;
    uint32_t low = (bits & 0x7fffff) + 0x3f3504f3;
    memcpy(&mantissa, &low, 4);
    float s = (mantissa - 1) / (mantissa + 1), q = s * s;
    float series = 2.f / 3 + q * (2.f / 5 + q * (2.f / 7));
    return ((int32_t)(bits >> 23) - 127) * (float)M_LN2 + s * (2 + q * series);
}

static inline float fast_sine(float x) { /* for |x| <= pi/2 */
    float q = x * x;
    return x * (1 + q * (-1.f / 6 + q * (1.f / 120 + q * (-1.f / 5040 + q * (1.f / 362880
        + q * (-1.f / 39916800))))));
}

/* xoshiro128++, with a state for each lane. */
static inline uint32_t next(uint32_t s[4][LANES], int k) {
    uint32_t sum = s[0][k] + s[3][k], result = (sum << 7 | sum >> 25) + s[0][k], t = s[1][k] << 9;
    s[2][k] ^= s[0][k];
    s[3][k] ^= s[1][k];
    s[1][k] ^= s[2][k];
    s[0][k] ^= s[3][k];
    s[2][k] ^= t;
    s[3][k] = s[3][k] << 11 | s[3][k] >> 21;
    return result;
}

void passage(int64_t paths, double h, uint64_t seed, double *times) {
    uint32_t state[4][LANES];
    float noise[BLOCK][LANES];
    double x[LANES], y[LANES], steps[LANES], alive[LANES];
    int64_t path[LANES], begun = 0, ended = 0;
    const double kick = SIGMA * sqrt(h);
    for (int k = 0; k < LANES; k++) {
        for (int j = 0; j < 4; j++) {
            seed = seed * 6364136223846793005u + 1442695040888963407u;
            state[j][k] = seed >> 32;
        }
        path[k] = -1, alive[k] = 0, x[k] = X0, y[k] = Y0, steps[k] = 0;
    }
    while (ended < paths) {
        double running = 0;
#pragma omp simd reduction(+ : running)
        for (int k = 0; k < LANES; k++) running += alive[k];
        for (int k = 0; running < LANES && k < LANES; k++) {
            if (alive[k]) continue;
            if (path[k] >= 0) times[path[k]] = steps[k] * h, ended++;
            path[k] = begun < paths ? begun++ : -1;
            x[k] = X0, y[k] = Y0, steps[k] = 0, alive[k] = path[k] >= 0;
        }
        for (int row = 0; row < BLOCK; row += 2) {
#pragma omp simd
            for (int k = 0; k < LANES; k++) {
                uint32_t first = next(state, k), second = next(state, k);
                float u = ((int32_t)(first >> 1) + 0.5f) * 0x1p-31f;
                float radius = sqrtf(fabsf(2 * fast_logf(u)));
                float angle = (int32_t)second * (float)(M_PI * 0x1p-32);
                float cosine = fast_sine((float)M_PI_2 - fabsf(angle));
                noise[row][k] = radius * fast_sine(angle);
                noise[row + 1][k] = radius * (first & 1 ? cosine : -cosine);
            }
        }
        for (int row = 0; row < BLOCK; row++) {
#pragma omp simd
            for (int k = 0; k < LANES; k++) {
                double moved = x[k] + h * DRIFT_X(x[k], y[k]) + kick * noise[row][k];
                y[k] += h * DRIFT_Y(x[k], y[k]);
                x[k] = moved;
                steps[k] += alive[k];
                alive[k] = ARRIVED(moved) ? 0 : alive[k];
            }
        }
    }
}
