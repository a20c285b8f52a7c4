/* The filters of the triangle detector, in integers: notch, high-pass, triangle, two averages.
 *
 * All are FIR with linear phase but the threshold's memory, so the output describes the sample
 * ecg_filter_delay() calls back. No sum can overflow for any 16-bit input.
 */
#ifndef ECG_FILTER_H
#define ECG_FILTER_H

#include <stdbool.h>
#include <stdint.h>

/* Ring sizes for the highest rate, 500 Hz. */
#define ECG_MAX_NOTCH_TAPS 19
#define ECG_MAX_HIGH_PASS_SAMPLES 71
#define ECG_MAX_TRIANGLE_SAMPLES 21
#define ECG_MAX_LONG_SAMPLES 419

typedef struct ecg_filter_design ecg_filter_design;

/* Where the newest of a ring's `size` values is. The values are in an array beside it. */
typedef struct {
    uint16_t newest;
    uint16_t size;
} ecg_ring;

typedef struct {
    uint64_t short_sum, long_sum; /* l1 and l2, each times its window */
    uint64_t remembered, floor;   /* scaled like long_sum */
    const ecg_filter_design *design;
    uint32_t notched_sum;
    uint32_t triangle[ECG_MAX_LONG_SAMPLES];
    uint16_t raw[ECG_MAX_NOTCH_TAPS];
    uint16_t notched[ECG_MAX_HIGH_PASS_SAMPLES];
    uint16_t high_passed[ECG_MAX_TRIANGLE_SAMPLES];
    ecg_ring raw_ring, notched_ring, high_passed_ring, triangle_ring;
    uint16_t warm_up; /* samples taken, counted only until the output is valid */
} ecg_filter;

typedef struct {
    uint64_t height;   /* l1 times its window */
    uint32_t triangle; /* t */
    bool above;        /* l1 exceeds the threshold */
} ecg_filtered;

/* False unless fs_hz is 360 or 500. */
bool ecg_filter_init(ecg_filter *filter, uint16_t fs_hz, uint16_t counts_per_mv);

uint16_t ecg_filter_delay(const ecg_filter *filter);

/* Take one sample. False until the first sample has come through. */
bool ecg_filter_feed(ecg_filter *filter, uint16_t counts, ecg_filtered *out);

/* Step on as if the signal had stayed where it ended. */
bool ecg_filter_coast(ecg_filter *filter, ecg_filtered *out);

/* How many steps of coasting bring the last sample through. */
uint16_t ecg_filter_backlog(const ecg_filter *filter);

#endif
