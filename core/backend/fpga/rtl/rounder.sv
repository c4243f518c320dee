// RoundingShift of core/arith, in three cycles. The result is cut off at +-255, which changes
// neither an int8 value nor a step of one. ROUNDINGS has a bit for each rounding that is built.
module rounder #(
    parameter logic [2:0] ROUNDINGS = 3'b111
) (
    input  logic        clock,
    input  logic        enable,
    input  logic [ 1:0] rounding,  // nearest, stochastic or pseudo-stochastic
    input  logic [ 4:0] shift,
    input  logic [63:0] key,
    input  logic [31:0] index,
    input  logic [31:0] sum,
    output logic [ 8:0] rounded
);
  wire stochastic = ROUNDINGS[1] && (rounding == 1 || ROUNDINGS == 3'b010);
  wire pseudo = ROUNDINGS[2] && (rounding == 2 || ROUNDINGS == 3'b100);

  // RandomKey::Bits, so that the model is the CPU's. A shift register would be far smaller.
  logic [31:0] mixed, mixed_twice;
  wire [31:0] start = index + key[31:0];
  wire [31:0] keyed = mixed ^ key[63:32];
  wire [31:0] random = mixed_twice ^ (mixed_twice >> 16);

  logic [ 1:0] negative;
  logic [31:0] magnitude, fraction;
  logic [ 7:0] whole;
  wire  [31:0] mask = ~(32'hFFFF_FFFF << shift);
  wire  [31:0] shifted = magnitude >> shift;

  // The paper's Algorithm 3: the fraction's upper half against its lower, without an odd last bit.
  wire  [ 3:0] half = shift[4:1];
  wire  [31:0] even = fraction >> shift[0];
  wire  [14:0] upper = 15'(even >> half);
  wire  [14:0] lower = even[14:0] & ~(15'h7FFF << half);

  logic up;
  always_comb
    if (pseudo) up = upper > lower;
    else if (stochastic) up = fraction > (~random & mask);
    else up = (fraction & ~(mask >> 1)) != 0;

  wire [8:0] result = {1'b0, whole + 8'(up && whole != 255)};

  always_ff @(posedge clock)
    if (enable) begin
      magnitude <= sum[31] ? -sum : sum;
      mixed <= (start ^ (start >> 16)) * 32'h7FEB_352D;
      negative <= {negative[0], sum[31]};

      whole <= shifted > 255 ? 255 : shifted[7:0];
      fraction <= magnitude & mask;
      mixed_twice <= (keyed ^ (keyed >> 15)) * 32'h846C_A68B;

      rounded <= negative[1] ? -result : result;
    end
endmodule
