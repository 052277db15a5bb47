# tank.sh INPUT OUTPUT TAG REQUEST: an evaluator needs no more than a shell.
awk '
NR == 1 { request = $1 }
NR > 2  { x[NR - 2] = $1 }
END {
    if (request ~ /F/) printf "1\n%.17g\n", x[1] * x[2] + 2 * x[3] * (x[1] + x[2])
    if (request ~ /C/) printf "0\n1\n%.17g\n", x[1] * x[2] * x[3] - 4
}' < "$1" > "$2"
