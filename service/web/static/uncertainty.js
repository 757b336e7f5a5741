// Error ellipses and ellipsoids from a covariance matrix.

// The 95% points of the chi-squared distribution with two and three degrees of freedom.
const IN_A_PLANE = 5.991;
const IN_SPACE = 7.815;

/** The 95% ellipse on two axes: its half-lengths, and the angle of the longer from the first axis. */
export function ellipse(covariance, across, up) {
  const [a, b, c] = [covariance[across][across], covariance[across][up], covariance[up][up]];
  const [mean, spread] = [(a + c) / 2, Math.hypot((a - c) / 2, b)];
  const halfLength = (variance) => Math.sqrt(IN_A_PLANE * Math.max(variance, 0));
  return { long: halfLength(mean + spread), short: halfLength(mean - spread), angle: Math.atan2(2 * b, a - c) / 2 };
}

/** The longest half-axis of the 95% ellipsoid, from the closed form for the largest eigenvalue. */
export function largestError(covariance) {
  if (!covariance || covariance.flat().includes(null)) return null;
  const [[xx, xy, xz], [, yy, yz], [, , zz]] = covariance;
  const mean = (xx + yy + zz) / 3;
  const [a, b, c] = [xx - mean, yy - mean, zz - mean];
  const spread = Math.sqrt((a * a + b * b + c * c + 2 * (xy * xy + xz * xz + yz * yz)) / 6);
  const determinant = a * (b * c - yz * yz) - xy * (xy * c - yz * xz) + xz * (xy * yz - b * xz);
  const cosine = spread ? Math.min(Math.max(determinant / (2 * spread ** 3), -1), 1) : 1;
  return Math.sqrt(IN_SPACE * (mean + 2 * spread * Math.cos(Math.acos(cosine) / 3)));
}
