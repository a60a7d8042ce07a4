#!/bin/sh
# Two batch jobs with the Nile model, in ./batch. Needs `dmmpy` on the PATH.
#   SEEDS=8 DRAWS=5000 JOBS=4 sh batch.sh
set -eu
SEEDS=${SEEDS:-4} DRAWS=${DRAWS:-5000} JOBS=${JOBS:-$(getconf _NPROCESSORS_ONLN)}

dmmpy init nile --out batch >/dev/null
cd batch
for_each_seed() { seq 1 "$SEEDS" | xargs -P "$JOBS" -I SEED "$@"; }
mean_of_first_column() { awk '!/^#/ { sum += $1; n++ } END { printf "%.0f", sum / n }' "$1"; }

# 1. The same model from several seeds, in parallel.
for_each_seed dmmpy run nile.yaml --seed SEED --out seeds --write par --set mcmc.simulrec="$DRAWS" --quiet
printf '%4s %10s\n' seed 'mean Ve'
for seed in $(seq 1 "$SEEDS"); do
    printf '%4s %10s\n' "$seed" "$(mean_of_first_column "seeds/nile$seed.par")"
done

# 2. Simulate data with parameters from the prior, estimate, and compare.
for_each_seed dmmpy run nile.yaml --datasim --seed SEED --out simulated --quiet
for_each_seed dmmpy run nile.yaml --seed SEED --out estimated --write par --set mcmc.simulrec="$DRAWS" --quiet \
    --set dataset.file=simulated/nileSEED.dat
printf '\n%4s %10s %10s\n' seed 'true Ve' estimate
for seed in $(seq 1 "$SEEDS"); do
    printf '%4s %10s %10s\n' "$seed" \
        "$(mean_of_first_column "simulated/nile$seed.par")" "$(mean_of_first_column "estimated/nile$seed.par")"
done
