// msfft::Series alone, for a program that only evaluates results.
#pragma once

#include "msfft/core/series.hpp"
