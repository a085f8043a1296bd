// Rows of a plan's tables. gustgpu/engine/packing/records.py declares the same layouts as NumPy dtypes.
#pragma once

struct Stream {  // what, beside the realization, addresses the random numbers
    unsigned seed_low, seed_high, scenario, gaussian;
};

struct Strip {
    float speed;     // mean wind normal to the strip
    float angle;     // angle of attack at the static equilibrium
    float pressure;  // rho B length / 2
    float width;
    int curve;
    int gust;         // its series of wind on p, which that on h follows
    int speed_terms;  // further pairs of series, by which its admittance follows the wind's speed
};

struct SelfExcited {  // a strip with flutter derivatives; see self_excited.h
    float speed, top_speed;
    int gust;  // its series of wind on p, with no admittance
    float stiffness[3][3], damping[3][3];  // [force][motion]
};

struct Lag {  // one lag of such a strip
    float rate;  // for each unit of wind speed
    float mean_rate, decay, on_new, on_last, on_earlier;
    float force[3][3];
};

enum CurveKind { CONSTANT, SLOPED, EVEN_TABLE, UNEVEN_TABLE };

// Coefficients against angle, in straight segments. From `first` on, the pool of segments holds
// seven rows of `stride` floats: the intercept and the slope of cd, cl and cm, then the lower angles.
// The same table follows by columns, eight floats to a segment, for processors that read it faster so.
struct Curve {
    int kind, wraps, twists, first, stride, segments;  // `twists` if it has a moment
    float low, high, segments_per_radian;
};

struct Oscillator {  // one step of a mode of unit mass; see oscillator.h
    float transition[2][2];  // less the identity, so that short steps keep their precision
    float predictor[2][2];   // on the last load and the one before
    float corrector[2][3];   // on the new load and those two
    float stiffness, damping;
};
