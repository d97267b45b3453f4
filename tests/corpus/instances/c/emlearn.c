// A network of 16, 16, 8 and 4 neurons, in the form that emlearn generates. Its weights are arbitrary.
#include "eml_net.h"
#include "library.h"

#define WEIGHT(i) (((i) * (i) * 37 % 101 - 50) / 97.0f)
#define WEIGHTS_4(i) WEIGHT(i), WEIGHT(i + 1), WEIGHT(i + 2), WEIGHT(i + 3)
#define WEIGHTS_16(i) WEIGHTS_4(i), WEIGHTS_4(i + 4), WEIGHTS_4(i + 8), WEIGHTS_4(i + 12)
#define WEIGHTS_64(i) WEIGHTS_16(i), WEIGHTS_16(i + 16), WEIGHTS_16(i + 32), WEIGHTS_16(i + 48)

static const float first[] = {WEIGHTS_64(0), WEIGHTS_64(64), WEIGHTS_64(128), WEIGHTS_64(192)};
static const float second[] = {WEIGHTS_64(256), WEIGHTS_64(320)};
static const float third[] = {WEIGHTS_16(384), WEIGHTS_16(400)};
static const float biases[] = {WEIGHTS_16(416), WEIGHTS_16(432)};

static const EmlNetLayer layers[] = {
    {16, 16, first, biases, EmlNetActivationRelu},
    {8, 16, second, biases + 16, EmlNetActivationTanh},
    {4, 8, third, biases + 24, EmlNetActivationSoftmax},
};
static float activations[2][16];
static EmlNet network = {3, layers, activations[0], activations[1], 16};

void init(void) {}

// Gives the probability of each class, and then the class.
int32_t step(const void *input, int32_t length, void *output) {
    float *results = output;
    if (eml_net_predict_proba(&network, input, length, results, 4) != EmlOk) return -1;
    results[4] = eml_net_predict(&network, input, length);
    return 5;
}
