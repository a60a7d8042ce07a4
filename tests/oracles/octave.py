"""What Octave makes of MATLAB designs that carry a snippet's result `r`: its size in A, and its entries in F."""

import subprocess

import numpy as np

NX, THETAS = 9, [[0.7, 1.3, 2.5], [1.9, 0.2, 0.6]]
DESIGN = """function [C,H,G,A,F,R] = {name}(ny,nz,nx,nu,ns,theta)
t = theta;
{snippet}
C = 0; H = zeros(ny,nx); G = 0; R = zeros(nx,nu); A = zeros(nx,1); F = zeros(nx);
A(1:3) = [size(r,1) size(r,2) size(r,3)];
F(1:numel(r)) = r(:);
end

function [p, q] = helper(t, n)
t(1) = n; p = t * n; q = sum(t);
if n == 2 * n, error('zero'); end
end
"""


def write_design(folder, name, snippet):
    path = folder / f"{name}.m"
    path.write_text(DESIGN.format(name=name, snippet=snippet.replace("\\n", "\n")), encoding="utf-8")
    return path


def carried(a, F):
    return [*np.ravel(a)[:3].tolist(), *np.ravel(F, order="F")[: int(np.prod(np.ravel(a)[:3]))].tolist()]


def answers(folder, snippets):
    """For each, and each theta: the size and the entries. None after an error, or if they are complex."""
    calls = []
    for index, snippet in enumerate(snippets):
        write_design(folder, f"design{index}", snippet)
        calls += [
            f"try, [C,H,G,A,F,R] = design{index}(1,0,{NX},1,ones(1,6),{theta});"
            f" assert(isreal(F) && numel(F) == {NX**2}); fprintf(out, '%.17g ', A, F); end; fprintf(out, '\\n');"
            for theta in THETAS
        ]
    (folder / "calls.m").write_text("\n".join(["out = fopen('answers.txt', 'w');", *calls, "fclose(out);"]))
    subprocess.run(["octave-cli", "--norc", "--quiet", "calls.m"], cwd=folder, check=True, capture_output=True)
    rows = [np.array(line.split(), dtype=float) for line in (folder / "answers.txt").read_text().splitlines()]
    found = [carried(row[:NX], row[NX:]) if len(row) else None for row in rows]
    return [found[place : place + len(THETAS)] for place in range(0, len(found), len(THETAS))]
