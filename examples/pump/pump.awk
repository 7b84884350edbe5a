# A year of pumping water through two kilometres of pipe, against a demand that varies from day to day.
#
#     awk -v seed=1 -f pump.awk plant.txt
#
# It reads "name value" lines, and prints the cost of building, the energy used, and the days on which it fell short.

{ plant[$1] = $2 }

END {
    srand(seed)
    diameter = plant["diameter"]
    area = 3.14159265 * diameter ^ 2 / 4
    friction = plant["lining"] == "smooth" ? 0.014 : 0.024
    for (day = 1; day <= 365; day++) {
        flow = 0.08 * (0.5 + rand() + 0.3 * rand() * sin(day / 58.1) ^ 2)
        head = 25 + friction * 2000 / diameter * (flow / area) ^ 2 / (2 * 9.81)  # Darcy-Weisbach
        kilowatts = 9.81 * flow * head / 0.75
        if (kilowatts > 30 * plant["pumps"]) {
            kilowatts = 30 * plant["pumps"]
            short++
        }
        energy += 24 * kilowatts / 1000
    }
    cost = 1400 * diameter ^ 1.4 * (plant["lining"] == "smooth" ? 1.25 : 1) + 45 * plant["pumps"]
    print cost, energy, short + 0
}
