"""Write the axial stress along the beam's upper edge, from the results that CalculiX wrote."""

from pathlib import Path

# A block of the file starts with its name, and has a line of fixed fields for each node.
blocks, name = {}, None
for line in Path("beam.frd").read_text().splitlines():
    if line.startswith(("    2C", "    3C", " -4")):
        name = line.split()[1] if line.startswith(" -4") else line.split()[0]
        blocks[name] = {}
    elif line.startswith(" -1") and name in ("2C", "STRESS"):
        blocks[name][int(line[3:13])] = float(line[13:25]), float(line[25:37])

stresses = blocks["STRESS"]
upper = [(x, node) for node, (x, y) in blocks["2C"].items() if y > 1e-6 and node in stresses]
rows = [f"{x},{stresses[node][0]}\n" for x, node in sorted(upper)]
Path("edge.csv").write_text("x,stress\n" + "".join(rows))
