// Pipelined reads on an Avalon-MM port. Words come out in order, each with the tag that it was
// asked for with, and with zeros in all but its first `lanes`. It asks only for what it has room for.
module reader #(
    parameter int SIDE = 32,
    parameter int LANE = 8,
    parameter int TAG  = 1
) (
    input  logic                 clock,
    input  logic                 reset,
    input  logic                 wanted,
    input  logic [         23:0] lanes,
    input  logic [      TAG-1:0] wanted_tag,
    output logic                 asked,
    output logic                 valid,
    output logic [LANE*SIDE-1:0] word,
    output logic [      TAG-1:0] tag,
    input  logic                 take,
    output logic                 idle,
    output logic                 read,
    input  logic                 waitrequest,
    input  logic                 readdatavalid,
    input  logic [LANE*SIDE-1:0] readdata
);
  localparam int SLOTS = 32;  // which hide a latency of nearly as many cycles

  logic [LANE*SIDE-1:0] words[SLOTS];
  logic [TAG+SIDE-1:0] tags[SLOTS];
  logic [5:0] requested, filled, taken;
  logic [SIDE-1:0] wanted_mask, mask;

  assign read = wanted && requested - taken != 6'(SLOTS);
  assign asked = read && !waitrequest;
  assign valid = filled != taken;
  assign idle = requested == taken;
  assign {tag, mask} = tags[taken[4:0]];
  wire [LANE*SIDE-1:0] whole = words[taken[4:0]];

  for (genvar i = 0; i < SIDE; i++) begin : masks
    assign wanted_mask[i] = lanes > i;
    assign word[LANE*i+:LANE] = mask[i] ? whole[LANE*i+:LANE] : '0;
  end

  always_ff @(posedge clock) begin
    if (asked) tags[requested[4:0]] <= {wanted_tag, wanted_mask};
    if (readdatavalid) words[filled[4:0]] <= readdata;
    requested <= reset ? 0 : requested + 6'(asked);
    filled <= reset ? 0 : filled + 6'(readdatavalid);
    taken <= reset ? 0 : taken + 6'(take);
  end
endmodule
