/* Real-time beat detection and heart rate from one lead, one sample per call. */
#ifndef ECG_DETECTOR_H
#define ECG_DETECTOR_H

#include "ecg_filter.h"

#define ECG_MAX_BPM 300
#define ECG_BEATS_KEPT 8 /* a power of two, so that the counts below may wrap */

typedef enum {
    ECG_SEARCHING, /* below the threshold, with nothing to decide */
    ECG_IN_AREA,   /* above it, following the top of the area */
    ECG_WAITING,   /* below it, with a peak that a higher one may still replace */
    ECG_IN_RIVAL   /* above it again while that peak waits */
} ecg_detector_state;

typedef struct {
    uint64_t height;
    uint32_t sample;
} ecg_peak;

/* Sample numbers count from init and wrap after 2^32, which does no harm. */
typedef struct {
    ecg_filter filter;
    ecg_peak area, waiting;
    uint64_t last_beat_height;
    uint32_t area_triangle;
    uint32_t now; /* how many samples have come through the filters */
    uint32_t beats[ECG_BEATS_KEPT];
    uint8_t found, reported;
    uint8_t run; /* how many of the last beats count towards the rate */
    bool first_in_doubt, any_beat;
    uint16_t fs_hz, shortest_rr, close_rr;
    ecg_detector_state state;
} ecg_detector;

/* False unless fs_hz is 360 or 500 and max_bpm is 206 to ECG_MAX_BPM. */
bool ecg_detector_init(ecg_detector *detector, uint16_t fs_hz, uint16_t counts_per_mv,
                       uint16_t max_bpm);

/* Take one sample, with any offset. Shift a shorter one to the top of the 16 bits, and scale
 * counts_per_mv with it: the spare bits then hold what the filters would round away. */
void ecg_detector_feed(ecg_detector *detector, uint16_t counts);

/* At the end of a recording, decide on what is still in the filters. Feed nothing after it. */
void ecg_detector_finish(ecg_detector *detector);

/* Call until false after each feed and after finish. Gives the sample number of a beat's QRS. */
bool ecg_detector_next_beat(ecg_detector *detector, uint32_t *sample);

/* Tenths of a bpm over the last four RR intervals; 0 before two beats and after 5 s of none. */
uint16_t ecg_detector_rate(const ecg_detector *detector);

#endif
