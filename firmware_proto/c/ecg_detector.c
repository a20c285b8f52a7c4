/* ecgdev/analysis/detectors/triangle.py is the reference, and explains the constants. */
#include "ecg_detector.h"

#define CLOSE_BPM 206u
#define SHORTEST_RR_S_BPM 54u /* nine tenths of a minute */
#define ALIKE_RATIO 2u
#define DWARF_RATIO 32u
#define FIRST_WAIT_S 2u
#define RATE_BEATS 5u
#define ASYSTOLE_S 5u

static uint16_t divide_rounding(uint32_t dividend, uint32_t divisor)
{
    return (uint16_t)((dividend + divisor / 2) / divisor);
}

bool ecg_detector_init(ecg_detector *detector, uint16_t fs_hz, uint16_t counts_per_mv,
                       uint16_t max_bpm)
{
    for (unsigned at = 0; at < sizeof *detector; at++) {
        ((unsigned char *)detector)[at] = 0;
    }
    if (max_bpm < CLOSE_BPM || max_bpm > ECG_MAX_BPM) {
        return false;
    }
    detector->state = ECG_SEARCHING;
    detector->fs_hz = fs_hz;
    detector->shortest_rr = divide_rounding(SHORTEST_RR_S_BPM * fs_hz, max_bpm);
    detector->close_rr = divide_rounding(60u * fs_hz, CLOSE_BPM);
    return ecg_filter_init(&detector->filter, fs_hz, counts_per_mv);
}

/* The sample number of the last beat (age 0) or of one before it. */
static uint32_t beat_back(const ecg_detector *detector, unsigned age)
{
    return detector->beats[(detector->found - 1u - age) % ECG_BEATS_KEPT];
}

static void accept_waiting(ecg_detector *detector)
{
    const ecg_peak *peak = &detector->waiting;
    if (detector->first_in_doubt && peak->height > DWARF_RATIO * detector->last_beat_height &&
        peak->sample - beat_back(detector, 0) < FIRST_WAIT_S * detector->fs_hz) {
        detector->found = detector->run = 0; /* that was the T wave of a beat before the start */
    }
    detector->first_in_doubt = !detector->any_beat;
    detector->any_beat = true;
    detector->beats[detector->found++ % ECG_BEATS_KEPT] = peak->sample;
    detector->last_beat_height = peak->height;
    if (detector->run < RATE_BEATS) {
        detector->run++;
    }
}

static void let_area_wait(ecg_detector *detector)
{
    detector->waiting.height = detector->area.height;
    detector->waiting.sample = detector->area.sample;
}

/* Of two peaks that cannot both be beats, keep the higher. */
static void judge_rival(ecg_detector *detector)
{
    uint64_t rival = detector->area.height, waiting = detector->waiting.height;
    uint32_t gap = detector->area.sample - detector->waiting.sample;
    bool alike = rival <= ALIKE_RATIO * waiting && waiting <= ALIKE_RATIO * rival;
    if (gap >= detector->shortest_rr && (gap >= detector->close_rr || alike)) {
        accept_waiting(detector);
        let_area_wait(detector);
    } else if (rival > waiting) {
        let_area_wait(detector);
    }
}

static void close_area(ecg_detector *detector)
{
    if (detector->state == ECG_IN_AREA) {
        let_area_wait(detector);
    } else if (detector->state == ECG_IN_RIVAL) {
        judge_rival(detector);
    }
}

static void follow_area(ecg_detector *detector, const ecg_filtered *in, bool opening)
{
    if (opening || in->height > detector->area.height) {
        detector->area.height = in->height;
    }
    if (opening || in->triangle > detector->area_triangle) {
        detector->area_triangle = in->triangle;
        detector->area.sample = detector->now;
    }
}

static ecg_detector_state next_state(ecg_detector *detector, const ecg_filtered *in)
{
    switch (detector->state) {
    case ECG_SEARCHING:
        if (!in->above) {
            return ECG_SEARCHING;
        }
        follow_area(detector, in, true);
        return ECG_IN_AREA;
    case ECG_WAITING:
        if (in->above) {
            follow_area(detector, in, true);
            return ECG_IN_RIVAL;
        }
        if (detector->now - detector->waiting.sample < detector->close_rr) {
            return ECG_WAITING;
        }
        accept_waiting(detector);
        return ECG_SEARCHING;
    case ECG_IN_AREA:
    case ECG_IN_RIVAL:
        if (in->above) {
            follow_area(detector, in, false);
            return detector->state;
        }
        close_area(detector);
        return ECG_WAITING;
    }
    return ECG_SEARCHING;
}

static void step(ecg_detector *detector, const ecg_filtered *in)
{
    detector->state = next_state(detector, in);
    if (detector->state == ECG_SEARCHING) {
        uint32_t silence = detector->now - beat_back(detector, 0);
        if (silence >= FIRST_WAIT_S * detector->fs_hz) {
            detector->first_in_doubt = false;
        }
        if (silence >= ASYSTOLE_S * detector->fs_hz) {
            detector->run = 0;
        }
    }
    detector->now++;
}

void ecg_detector_feed(ecg_detector *detector, uint16_t counts)
{
    ecg_filtered filtered;
    if (ecg_filter_feed(&detector->filter, counts, &filtered)) {
        step(detector, &filtered);
    }
}

void ecg_detector_finish(ecg_detector *detector)
{
    ecg_filtered filtered;
    for (unsigned left = ecg_filter_backlog(&detector->filter); left > 0; left--) {
        if (ecg_filter_coast(&detector->filter, &filtered)) {
            step(detector, &filtered);
        }
    }
    close_area(detector);
    /* A dwarf at the very end is the P wave of a beat that was cut off. */
    if (detector->state != ECG_SEARCHING &&
        detector->last_beat_height <= DWARF_RATIO * detector->waiting.height) {
        accept_waiting(detector);
    }
    detector->state = ECG_SEARCHING;
    detector->first_in_doubt = false;
}

bool ecg_detector_next_beat(ecg_detector *detector, uint32_t *sample)
{
    if (detector->first_in_doubt || detector->reported == detector->found) {
        return false;
    }
    *sample = detector->beats[detector->reported++ % ECG_BEATS_KEPT];
    return true;
}

uint16_t ecg_detector_rate(const ecg_detector *detector)
{
    if (detector->run < 2) {
        return 0;
    }
    unsigned intervals = detector->run - 1u;
    uint32_t span = beat_back(detector, 0) - beat_back(detector, intervals);
    return divide_rounding(UINT32_C(600) * detector->fs_hz * intervals, span);
}
