// The kernels with f32. They are built with -ffp-contract=off, since WebAssembly rounds each product.

// Two second-order sections of a low-pass filter, on 512 samples.
void biquad(const float *samples, float *filtered) {
    static const struct { float b0, b1, b2, a1, a2; } SECTIONS[2] = {
        {0.0619f, 0.1238f, 0.0619f, -1.0486f, 0.2961f},
        {0.0780f, 0.1559f, 0.0780f, -1.3209f, 0.6327f},
    };
    for (int s = 0; s < 2; s++) {
        const float *from = s == 0 ? samples : filtered;
        float first = 0, second = 0;
        for (int i = 0; i < 512; i++) {
            float x = from[i], y = SECTIONS[s].b0 * x + first;
            first = SECTIONS[s].b1 * x - SECTIONS[s].a1 * y + second;
            second = SECTIONS[s].b2 * x - SECTIONS[s].a2 * y;
            filtered[i] = y;
        }
    }
}

// Each neuron has `inputs` weights and then a bias.
static void layer(const float *weights, const float *from, int inputs, float *to, int outputs) {
    for (int neuron = 0; neuron < outputs; neuron++, weights += inputs + 1) {
        float sum = weights[inputs];
        for (int i = 0; i < inputs; i++) sum += weights[i] * from[i];
        to[neuron] = sum > 0 ? sum : 0;
    }
}

// A dense network of 32, 16 and 4 neurons, on 8 vectors that follow its weights.
void network(const float *given, float *scores) {
    const float *second = given + 33 * 16, *vectors = second + 17 * 4;
    for (int vector = 0; vector < 8; vector++) {
        float hidden[16];
        layer(given, vectors + 32 * vector, 32, hidden, 16);
        layer(second, hidden, 16, scores + 4 * vector, 4);
    }
}

// What a step counter does with 256 samples of three axes: it counts the magnitude's rises past its running mean.
void peaks(const float *samples, float *result) {
    float mean = 0;
    int count = 0, was_above = 0;
    for (int i = 0; i < 256; i++, samples += 3) {
        float size = __builtin_sqrtf(samples[0] * samples[0] + samples[1] * samples[1] + samples[2] * samples[2]);
        mean += (size - mean) / (float)(i + 1);
        int is_above = size > mean;
        count += is_above && !was_above;
        was_above = is_above;
    }
    result[0] = mean;
    result[1] = (float)count;
}
