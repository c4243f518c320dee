// Writes on an Avalon-MM port. It is idle only when memory has answered for them all, so that
// another port may then read them.
module writer #(
    parameter int WIDTH = 256
) (
    input  logic             clock,
    input  logic             reset,
    input  logic             valid,
    input  logic [     31:0] place,
    input  logic [WIDTH-1:0] word,
    output logic             ready,
    output logic             idle,
    output logic             write,
    output logic [     31:0] address,
    output logic [WIDTH-1:0] writedata,
    input  logic             waitrequest,
    input  logic             writeresponsevalid
);
  logic [7:0] unanswered;

  assign ready = (!write || !waitrequest) && !unanswered[7];
  assign idle = unanswered == 0;

  always_ff @(posedge clock) begin
    if (ready) {address, writedata} <= {place, word};
    write <= !reset && (ready ? valid : write && waitrequest);
    unanswered <= reset ? 0 : unanswered + 8'(valid && ready) - 8'(writeresponsevalid);
  end
endmodule
