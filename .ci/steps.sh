# Shared by the scripts in this folder.

# step TITLE COMMAND...
step() {
  local title=$1 start=$SECONDS
  shift
  echo "=== $title"
  "$@"
  echo "--- $title: passed in $((SECONDS - start)) s"
}

fail() {
  echo "$1" >&2
  exit 1
}
