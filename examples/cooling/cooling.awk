# A thermocouple in a hot casting that cools by convection and radiation. The probe lags behind.
# It reads a deck of "name = number" lines, and prints a table of seconds and degrees Celsius.

$2 == "=" { deck[$1] = $3 + 0 }

END {
    stefan_boltzmann = 5.670374e-8
    metal = deck["start"] + 273.15
    probe = air = deck["air"] + 273.15
    step = 0.25
    print "time,temperature"
    for (count = 0; count * step <= deck["duration"]; count++) {
        if (count % 8 == 0) printf "%g,%.10f\n", count * step, probe - 273.15
        flux = deck["convection"] * (metal - air)
        flux += deck["emissivity"] * stefan_boltzmann * (metal ^ 4 - air ^ 4)
        probe += (metal - probe) * (1 - exp(-step / deck["lag"]))
        metal -= step * flux * deck["area"] / deck["capacity"]
    }
}
