/* ecgdev/analysis/detectors/triangle.py is the reference, and explains the constants. */
#include "ecg_filter.h"

#define TAP_BITS 15
#define MEMORY_BITS 20
#define MEMORY_S 4u
#define FLOORS_PER_MV2 10000u

struct ecg_filter_design {
    uint16_t fs_hz;
    uint16_t notch_radius, high_pass_radius, triangle_radius, short_radius, long_radius;
    /* The notch's taps from its centre outwards: zeros at 50 and 60 Hz, a gain of 1 at DC. */
    uint16_t taps[ECG_MAX_NOTCH_TAPS / 2 + 1];
};

static const ecg_filter_design DESIGNS[] = {
    {360, 7, 25, 7, 5, 150, {4538, 4202, 3487, 2731, 1974, 1218, 461, 42}},
    {500, 9, 35, 10, 7, 209, {3276, 3147, 2820, 2426, 2032, 1638, 1245, 851, 457, 130}},
};

static uint16_t window(uint16_t radius)
{
    return (uint16_t)(2 * radius + 1);
}

static void ring_init(ecg_ring *ring, uint16_t radius)
{
    ring->newest = 0;
    ring->size = window(radius);
}

/* The oldest value's place becomes the newest's. */
static unsigned ring_advance(ecg_ring *ring)
{
    if (++ring->newest == ring->size) {
        ring->newest = 0;
    }
    return ring->newest;
}

static unsigned ring_back(const ecg_ring *ring, unsigned age)
{
    return ring->newest >= age ? ring->newest - age : ring->newest + (ring->size - age);
}

bool ecg_filter_init(ecg_filter *filter, uint16_t fs_hz, uint16_t counts_per_mv)
{
    const ecg_filter_design *design = DESIGNS;
    while (design->fs_hz != fs_hz) {
        if (++design == DESIGNS + sizeof DESIGNS / sizeof *DESIGNS) {
            return false;
        }
    }
    for (unsigned at = 0; at < sizeof *filter; at++) {
        ((unsigned char *)filter)[at] = 0;
    }
    filter->design = design;
    ring_init(&filter->raw_ring, design->notch_radius);
    ring_init(&filter->notched_ring, design->high_pass_radius);
    ring_init(&filter->high_passed_ring, design->triangle_radius);
    ring_init(&filter->triangle_ring, design->long_radius);
    uint32_t floor_counts2 = (uint32_t)counts_per_mv * counts_per_mv / FLOORS_PER_MV2;
    filter->floor = (floor_counts2 > 0 ? floor_counts2 : 1) * window(design->long_radius);
    return true;
}

uint16_t ecg_filter_delay(const ecg_filter *filter)
{
    const ecg_filter_design *design = filter->design;
    return (uint16_t)(design->notch_radius + design->high_pass_radius + design->triangle_radius +
                      design->long_radius);
}

uint16_t ecg_filter_backlog(const ecg_filter *filter)
{
    return filter->warm_up < filter->raw_ring.size ? 0 : ecg_filter_delay(filter);
}

static uint16_t notch(const ecg_filter *filter)
{
    const ecg_ring *ring = &filter->raw_ring;
    unsigned radius = filter->design->notch_radius;
    uint32_t sum = (uint32_t)filter->design->taps[0] * filter->raw[ring_back(ring, radius)];
    for (unsigned k = 1; k <= radius; k++) {
        uint32_t pair = (uint32_t)filter->raw[ring_back(ring, radius - k)] +
                        filter->raw[ring_back(ring, radius + k)];
        sum += filter->design->taps[k] * pair;
    }
    return (uint16_t)((sum + (1u << (TAP_BITS - 1))) >> TAP_BITS);
}

/* As if the signal had always been at this level, so that its offset makes no step. */
static void prime_high_pass(ecg_filter *filter, uint16_t notched)
{
    for (unsigned at = 0; at < filter->notched_ring.size; at++) {
        filter->notched[at] = notched;
    }
    filter->notched_sum = (uint32_t)notched * filter->notched_ring.size;
}

static uint32_t distance(uint32_t a, uint32_t b)
{
    return a > b ? a - b : b - a;
}

static uint16_t high_pass(ecg_filter *filter, uint16_t notched)
{
    ecg_ring *ring = &filter->notched_ring;
    uint16_t *oldest = &filter->notched[ring_advance(ring)];
    filter->notched_sum = filter->notched_sum - *oldest + notched;
    *oldest = notched;
    uint32_t centre = filter->notched[ring_back(ring, filter->design->high_pass_radius)];
    uint32_t scaled = distance(centre * ring->size, filter->notched_sum);
    return (uint16_t)((scaled + ring->size / 2u) / ring->size);
}

static uint32_t triangle(ecg_filter *filter, uint16_t after)
{
    ecg_ring *ring = &filter->high_passed_ring;
    filter->high_passed[ring_advance(ring)] = after;
    uint16_t centre = filter->high_passed[ring_back(ring, filter->design->triangle_radius)];
    uint16_t before = filter->high_passed[ring_back(ring, ring->size - 1u)];
    bool negative = (centre > before) != (centre > after);
    return negative ? 0 : distance(centre, before) * distance(centre, after);
}

/* Both averages are centred on the middle of one ring. */
static void average(ecg_filter *filter, uint32_t newest)
{
    ecg_ring *ring = &filter->triangle_ring;
    unsigned centre = filter->design->long_radius, radius = filter->design->short_radius;
    uint32_t *oldest = &filter->triangle[ring_advance(ring)];
    filter->long_sum = filter->long_sum - *oldest + newest;
    *oldest = newest;
    filter->short_sum += filter->triangle[ring_back(ring, centre - radius)];
    filter->short_sum -= filter->triangle[ring_back(ring, centre + radius + 1)];
}

static void remember(ecg_filter *filter)
{
    uint32_t one = UINT32_C(1) << MEMORY_BITS, weight = one / (MEMORY_S * filter->design->fs_hz);
    filter->remembered =
        (filter->remembered * (one - weight) + filter->long_sum * weight + one / 2) >> MEMORY_BITS;
}

/* l1 > 2.5 l2 + max(l2 / 4, remembered / 8) + floor, multiplied out so that nothing is divided. */
static bool above_threshold(const ecg_filter *filter)
{
    uint64_t theta = 2 * filter->long_sum;
    if (theta < filter->remembered) {
        theta = filter->remembered;
    }
    uint64_t threshold = 20 * filter->long_sum + theta + 8 * filter->floor;
    return 8 * filter->short_sum * window(filter->design->long_radius) >
           threshold * window(filter->design->short_radius);
}

static bool step(ecg_filter *filter, uint16_t notched, ecg_filtered *out)
{
    average(filter, triangle(filter, high_pass(filter, notched)));
    if (filter->warm_up < ecg_filter_delay(filter)) {
        filter->warm_up++;
        return false;
    }
    remember(filter);
    out->height = filter->short_sum;
    out->triangle =
        filter->triangle[ring_back(&filter->triangle_ring, filter->design->long_radius)];
    out->above = above_threshold(filter);
    return true;
}

bool ecg_filter_feed(ecg_filter *filter, uint16_t counts, ecg_filtered *out)
{
    filter->raw[ring_advance(&filter->raw_ring)] = counts;
    unsigned missing_taps = filter->raw_ring.size - 1u;
    if (filter->warm_up < missing_taps) {
        filter->warm_up++;
        return false;
    }
    uint16_t notched = notch(filter);
    if (filter->warm_up == missing_taps) {
        prime_high_pass(filter, notched);
    }
    return step(filter, notched, out);
}

bool ecg_filter_coast(ecg_filter *filter, ecg_filtered *out)
{
    return step(filter, filter->notched[filter->notched_ring.newest], out);
}
