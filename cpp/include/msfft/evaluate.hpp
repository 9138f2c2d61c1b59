// msfft::Series and msfft::multiply_series alone, for a program that only computes with results.
#pragma once

#include "msfft/core/convolution.hpp"
#include "msfft/core/series.hpp"
