-- Plain scans of lineitem. Each starts with a line that names it.
-- The first comes straight after the fill, so that no other scan has read its columns.

-- name: two columns
select sum(l_suppkey), max(l_extendedprice) from lineitem

-- name: sums
select sum(l_orderkey), sum(l_partkey), max(l_shipdate), min(l_receiptdate) from lineitem

-- name: group
select l_shipmode, count(*), sum(l_linenumber) from lineitem group by l_shipmode order by l_shipmode

-- name: equal
select count(*), max(l_suppkey) from lineitem
where l_shipinstruct = 'COLLECT COD' and l_returnflag = 'R'

-- name: like
select count(*) from lineitem where l_comment like '%ironic%'

-- name: wide
select max(hash(*)) from lineitem
