#!/usr/bin/env bash
# Prints a version such as v1.0.0-rc1-3-gabc1234 as dpkg must have it to sort it rightly:
# a pre-release follows ~, which comes before the release, and what git describe adds
# follows +, which comes after it.
set -euo pipefail

tag=${1#v} later=
if [[ $tag == *-dirty ]]; then
  tag=${tag%-dirty} later=+dirty
fi
if [[ $tag =~ ^(.+)-([0-9]+)-(g[0-9a-f]+)$ ]]; then
  tag=${BASH_REMATCH[1]} later=+${BASH_REMATCH[2]}+${BASH_REMATCH[3]}$later
fi
if [[ $tag =~ ^([^+-]+)-(.*)$ ]]; then
  tag="${BASH_REMATCH[1]}~${BASH_REMATCH[2]}"
fi
# Any other hyphen would start a Debian revision.
echo "${tag//-/.}$later"
