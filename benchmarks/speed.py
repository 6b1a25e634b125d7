"""Print every speed ratio, each against a peer timed in the same run. Run it alone."""

import os
import platform

import speed_features
import speed_mamba
import speed_training
import speed_waiting

if __name__ == "__main__":
    print(f"{platform.machine()}, {os.cpu_count()} cores")
    for benchmark in (speed_features, speed_training, speed_mamba, speed_waiting):
        benchmark.main()
